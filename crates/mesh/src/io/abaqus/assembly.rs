//! Joins a model's instances into one mesh, and turns its sets into groups.

use std::collections::HashMap;
use std::rc::Rc;

use super::model::{Kind, Model, Numbers, Reference, Target, single};
use crate::Group;
use crate::groups::Zones;
use crate::io::draft::Draft;
use crate::io::elements::Shape;
use crate::io::fault::{Fault, Parsed};
use crate::io::tags::Tags;

/// How deep sets may be made of other sets.
const DEEPEST: usize = 64;

struct Cell {
    shape: Shape,
    corners: [u32; 8],
    zone: u32,
}

impl Cell {
    fn corners(&self) -> &[u32] {
        &self.corners[..self.shape.corners()]
    }
}

/// The numbers that a scope gives its nodes or elements, ascending, each with its index in the mesh.
type Index = Vec<(i64, u32)>;

struct Assembly<'a> {
    model: &'a Model,
    draft: Draft,
    cells: Vec<Cell>,
    /// For each scope, the index of its nodes and that of its elements.
    indices: Vec<[Index; 2]>,
    /// The members of the sets that have been looked up, by scope and set.
    members: HashMap<(usize, usize), Rc<[u32]>>,
    zones: Zones,
    /// Each group by its name in capitals: a name is one group, whichever scopes use it.
    groups: HashMap<String, usize>,
    node_sets: HashMap<usize, Vec<u32>>,
}

impl Model {
    pub(super) fn assemble(&self, draft: Draft) -> Parsed<Draft> {
        let mut assembly = Assembly {
            model: self,
            draft,
            cells: Vec::new(),
            indices: vec![Default::default(); self.scopes.len()],
            members: HashMap::new(),
            zones: Zones::new(),
            groups: HashMap::new(),
            node_sets: HashMap::new(),
        };
        // A deck of parts alone stands for the parts, each where it was drawn.
        let bodies = if self.instances.is_empty() { &self.parts } else { &self.instances };
        let mut scopes: Vec<usize> = bodies.values().copied().chain([0]).collect();
        scopes.sort_unstable();
        scopes.iter().try_for_each(|&scope| assembly.place(scope))?;
        for &scope in &scopes {
            (0..self.scopes[scope].sets.len()).try_for_each(|set| assembly.enrol(scope, set))?;
            if bodies.len() > 1 && scope > 0 {
                let cells: Vec<u32> =
                    assembly.indices[scope][1].iter().map(|entry| entry.1).collect();
                let group = assembly.group(&self.scopes[scope].name);
                assembly.join(&cells, group);
            }
        }
        if bodies.len() > 1 {
            assembly.draft.note("instances share no nodes, and ties between them are ignored");
        }
        Ok(assembly.finish())
    }
}

impl Assembly<'_> {
    fn place(&mut self, index: usize) -> Parsed<()> {
        let scope = &self.model.scopes[index];
        let (first_vertex, first_cell) = (self.draft.points.len() as u32, self.cells.len() as u32);
        let tags = Tags::new(&scope.node_ids, &scope.points)?;
        self.draft.points.extend(scope.points.iter().map(|&point| scope.motion.apply(point)));
        for element in &scope.elements {
            let mut corners = [0; 8];
            for (corner, &node) in
                corners.iter_mut().zip(&element.corners[..element.shape.corners()])
            {
                let id = element.id;
                let undefined =
                    || Fault::new(format!("element {id} uses node {node}, which is not defined"));
                *corner = first_vertex + tags.get(node).ok_or_else(undefined)?;
            }
            self.cells.push(Cell { shape: element.shape, corners, zone: 0 });
        }
        self.indices[index] = [
            scope.node_ids.iter().copied().zip(first_vertex..).collect(),
            scope.elements.iter().map(|element| element.id).zip(first_cell..).collect(),
        ];
        self.indices[index].iter_mut().for_each(|index| index.sort_unstable());
        Ok(())
    }

    fn group(&mut self, name: &str) -> usize {
        *self.groups.entry(name.to_uppercase()).or_insert_with(|| {
            self.zones.groups.push(Group::new(Some(name), None));
            self.zones.groups.len() - 1
        })
    }

    fn join(&mut self, cells: &[u32], group: usize) {
        let (alone, mut last) = (self.zones.zone(&[group]), None);
        for &cell in cells {
            let zone = &mut self.cells[cell as usize].zone;
            let known = last.filter(|&(before, _)| before == *zone);
            let change = known.unwrap_or_else(|| (*zone, self.zones.union(*zone, alone)));
            (last, *zone) = (Some(change), change.1);
        }
    }

    /// Makes a group of a set.
    fn enrol(&mut self, scope: usize, index: usize) -> Parsed<()> {
        let set = &self.model.scopes[scope].sets[index];
        let group = self.group(&set.name);
        if set.kind != Kind::Faces {
            let members = self.members(scope, index, 0)?;
            match set.kind {
                Kind::Nodes => self.node_sets.entry(group).or_default().extend_from_slice(&members),
                _ => self.join(&members, group),
            }
            return Ok(());
        }
        let zone = self.zones.zone(&[group]);
        for reference in &set.references {
            for cell in self.look_up(scope, Kind::Elements, reference, 0)? {
                let cell = &self.cells[cell as usize];
                let Some(side) = reference.side else {
                    // Without a side, all of the elements that is outside is meant.
                    self.node_sets.entry(group).or_default().extend_from_slice(cell.corners());
                    continue;
                };
                let Some(face) = cell.shape.faces().get(side.wrapping_sub(1)) else {
                    self.draft.note(format!(
                        "ignored sides in {} that its elements do not have",
                        set.name
                    ));
                    continue;
                };
                let corners: Vec<u32> = face.iter().map(|&corner| cell.corners[corner]).collect();
                let shape = [Shape::Line, Shape::Triangle, Shape::Quadrilateral][face.len() - 2];
                self.draft.elements[shape].push(&corners, zone.into());
            }
        }
        Ok(())
    }

    /// The vertices or cells of a set, ascending.
    fn members(&mut self, scope: usize, index: usize, depth: usize) -> Parsed<Rc<[u32]>> {
        if let Some(members) = self.members.get(&(scope, index)) {
            return Ok(members.clone());
        }
        if depth > DEEPEST {
            return Err(Fault::new(format!(
                "sets are made of other sets more than {DEEPEST} deep"
            )));
        }
        // A set that names itself adds nothing by that.
        self.members.insert((scope, index), Rc::default());
        let (set, mut members) = (&self.model.scopes[scope].sets[index], Vec::new());
        let tidy = |members: &mut Vec<u32>| {
            members.sort_unstable();
            members.dedup();
        };
        for reference in &set.references {
            members.extend(self.look_up(scope, set.kind, reference, depth)?);
            if members.len() > 2 * (self.cells.len() + self.draft.points.len()) {
                tidy(&mut members);
            }
        }
        tidy(&mut members);
        let members: Rc<[u32]> = members.into();
        self.members.insert((scope, index), members.clone());
        Ok(members)
    }

    /// The vertices or cells, as `kind` says, that one entry of a set stands for.
    fn look_up(
        &mut self,
        scope: usize,
        kind: Kind,
        reference: &Reference,
        depth: usize,
    ) -> Parsed<Vec<u32>> {
        let model = self.model;
        let scope = match &reference.instance {
            Some(name) => *model
                .instances
                .get(name)
                .ok_or_else(|| Fault::new(format!("there is no instance {name}")))?,
            None => scope,
        };
        let (named_kind, name) = match &reference.target {
            Target::Numbers(numbers) => {
                return Ok(select(&self.indices[scope][kind as usize], *numbers));
            }
            Target::Set(kind, name) => (*kind, name),
        };
        if let Some(&index) = model.scopes[scope].set_index.get(&(named_kind, name.clone())) {
            let members = self.members(scope, index, depth + 1)?;
            let corners = |&cell: &u32| self.cells[cell as usize].corners();
            return Ok(if named_kind == kind {
                members.to_vec()
            } else {
                members.iter().flat_map(corners).copied().collect()
            });
        }
        let dotted = name.strip_prefix("ASSEMBLY.").unwrap_or(name).split_once('.');
        let dotted = dotted.filter(|(instance, _)| {
            reference.instance.is_none() && model.instances.contains_key(*instance)
        });
        let Some((instance, rest)) = dotted else {
            self.draft.note(format!("ignored the set {name}, which is used but not defined"));
            return Ok(Vec::new());
        };
        let target = rest.parse().map_or_else(|_| Target::Set(named_kind, rest.into()), single);
        self.look_up(
            scope,
            kind,
            &Reference { instance: Some(instance.into()), target, side: None },
            depth,
        )
    }

    fn finish(self) -> Draft {
        let Self { mut draft, cells, zones, mut node_sets, .. } = self;
        cells
            .iter()
            .for_each(|cell| draft.elements[cell.shape].push(cell.corners(), cell.zone.into()));
        let groups = zones.groups.iter().enumerate();
        draft.node_sets =
            groups.filter_map(|(i, group)| Some((group.clone(), node_sets.remove(&i)?))).collect();
        let groups = crate::Groups::new(zones, Vec::new());
        draft.meaning = Box::new(move |_, zone| {
            groups
                .groups_of(zone as usize)
                .iter()
                .map(|&group| groups.list()[group].clone())
                .collect()
        });
        draft
    }
}

/// Those of the numbers that exist. The work depends on how many do, not on the length of the range.
fn select(index: &Index, Numbers { first, last, step }: Numbers) -> Vec<u32> {
    let from_first = &index[index.partition_point(|entry| entry.0 < first)..];
    let inside = from_first.iter().take_while(|entry| entry.0 <= last);
    inside
        .filter(|entry| entry.0.abs_diff(first).is_multiple_of(step.unsigned_abs()))
        .map(|entry| entry.1)
        .collect()
}
