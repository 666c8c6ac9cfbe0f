//! Joins a model's instances into one mesh, and looks up the members of its sets.

use std::collections::HashMap;
use std::rc::Rc;

use super::model::{ASSEMBLY, Kind, Model, Numbers, Target};
use super::{naming, sections};
use crate::io::draft::Draft;
use crate::io::elements::Shape;
use crate::io::fault::{Fault, Parsed};
use crate::io::higher::UNDEFINED;
use crate::io::tags::Tags;

/// How deep sets may be made of other sets, and surfaces of other surfaces.
pub(super) const DEEPEST: usize = 64;

/// A block that comes after all others, and so sees every entry of a set.
const LAST: usize = usize::MAX;

/// An element of any dimension, in its place.
pub(super) struct Cell {
    pub(super) shape: Shape,
    pub(super) is_shell: bool,
    corners: [u32; 8],
}

impl Cell {
    pub(super) fn corners(&self) -> &[u32] {
        &self.corners[..self.shape.corners()]
    }
}

/// The numbers that a scope gives its nodes or elements, ascending, each with its index in the mesh.
type Index = Vec<(i64, u32)>;

pub(super) struct Assembly<'a> {
    pub(super) model: &'a Model,
    pub(super) draft: Draft,
    /// The scopes that are in the mesh, ascending.
    pub(super) scopes: Vec<usize>,
    pub(super) cells: Vec<Cell>,
    /// The highest dimension of any cell.
    pub(super) dimension: usize,
    /// For each scope, the index of its nodes and that of its elements.
    indices: Vec<[Index; 2]>,
    /// The members of the sets that have been looked up, by scope, set and the block that asked.
    members: HashMap<(usize, usize, usize), Rc<[u32]>>,
}

impl Model {
    pub(super) fn assemble(&self, draft: Draft) -> Parsed<Draft> {
        let mut scopes: Vec<usize> = self.bodies().values().copied().chain([ASSEMBLY]).collect();
        scopes.sort_unstable();
        let mut assembly = Assembly {
            model: self,
            draft,
            scopes: scopes.clone(),
            cells: Vec::new(),
            dimension: 0,
            indices: vec![Default::default(); self.scopes.len()],
            members: HashMap::new(),
        };
        scopes.iter().try_for_each(|&scope| assembly.place(scope))?;
        if self.bodies().len() > 1 {
            assembly.draft.note("instances share no nodes");
        }
        sections::check(&mut assembly)?;
        naming::into_groups(assembly)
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
            if !element.others.is_empty() {
                let (shape, count) = (element.shape, element.shape.corners());
                let index =
                    |&node: &i64| tags.get(node).map_or(UNDEFINED, |node| first_vertex + node);
                let all = self.draft.elements.higher.list((shape, count + element.others.len()));
                all.extend(
                    corners[..count].iter().copied().chain(element.others.iter().map(index)),
                );
            }
            self.cells.push(Cell { shape: element.shape, is_shell: element.is_shell, corners });
            self.dimension = self.dimension.max(element.shape.dimension());
        }
        self.indices[index] = [
            scope.node_ids.iter().copied().zip(first_vertex..).collect(),
            scope.elements.iter().map(|element| element.id).zip(first_cell..).collect(),
        ];
        self.indices[index].iter_mut().for_each(|index| index.sort_unstable());
        Ok(())
    }

    /// Whether a cell has the mesh's own dimension.
    pub(super) fn is_full(&self, cell: u32) -> bool {
        self.cells[cell as usize].shape.dimension() == self.dimension
    }

    /// The cells of an instance, or all of them for the assembly.
    pub(super) fn cells_of(&self, scope: usize) -> Vec<u32> {
        match scope {
            ASSEMBLY => (0..self.cells.len() as u32).collect(),
            _ => self.indices[scope][Kind::Elements as usize].iter().map(|entry| entry.1).collect(),
        }
    }

    /// The vertices or cells of a set, ascending.
    pub(super) fn members(&mut self, scope: usize, set: usize) -> Parsed<Rc<[u32]>> {
        self.members_before(scope, set, LAST, 0)
    }

    /// The vertices or cells, as `kind` says, that a name or a number stands for in a scope.
    pub(super) fn find(&mut self, scope: usize, kind: Kind, target: &Target) -> Parsed<Vec<u32>> {
        self.look_up(scope, kind, target, LAST, 0)
    }

    /// A set as a block saw it: what is added to a set later does not reach the sets made of it.
    fn members_before(
        &mut self,
        scope: usize,
        index: usize,
        block: usize,
        depth: usize,
    ) -> Parsed<Rc<[u32]>> {
        let model = self.model;
        let set = &model.scopes[scope].sets[index];
        // A set that is used before its definition can only be meant as a whole.
        let block = if set.blocks.0 < block && block <= set.blocks.1 { block } else { LAST };
        if let Some(members) = self.members.get(&(scope, index, block)) {
            return Ok(members.clone());
        }
        if depth > DEEPEST {
            return Err(Fault::new(format!(
                "sets are made of other sets more than {DEEPEST} deep"
            )));
        }
        // A set that names itself adds nothing by that.
        self.members.insert((scope, index, block), Rc::default());
        let mut members = Vec::new();
        let tidy = |members: &mut Vec<u32>| {
            members.sort_unstable();
            members.dedup();
        };
        for entry in set.references.iter().filter(|entry| entry.block < block) {
            let scope = match &entry.instance {
                Some(name) => *(model.bodies().get(name))
                    .ok_or_else(|| Fault::new(format!("there is no instance {name}")))?,
                None => scope,
            };
            members.extend(self.look_up(scope, set.kind, &entry.target, entry.block, depth)?);
            if members.len() > 2 * (self.cells.len() + self.draft.points.len()) {
                tidy(&mut members);
            }
        }
        tidy(&mut members);
        let members: Rc<[u32]> = members.into();
        self.members.insert((scope, index, block), members.clone());
        Ok(members)
    }

    fn look_up(
        &mut self,
        scope: usize,
        kind: Kind,
        target: &Target,
        block: usize,
        depth: usize,
    ) -> Parsed<Vec<u32>> {
        let (named_kind, name) = match target {
            Target::Numbers(numbers) => {
                return Ok(select(&self.indices[scope][kind as usize], *numbers));
            }
            Target::Set(kind, name) => (*kind, name),
        };
        if let Some(&set) = self.model.scopes[scope].set_index.get(&(named_kind, name.clone())) {
            let members = self.members_before(scope, set, block, depth + 1)?;
            let corners = |&cell: &u32| self.cells[cell as usize].corners();
            return Ok(if named_kind == kind {
                members.to_vec()
            } else {
                members.iter().flat_map(corners).copied().collect()
            });
        }
        let Some((instance, rest)) = self.model.split_instance(name).filter(|_| scope == ASSEMBLY)
        else {
            self.draft.warn(format!("ignored the set {name}, which is used but not defined"));
            return Ok(Vec::new());
        };
        let target = Target::parse(named_kind, rest.as_bytes());
        self.look_up(instance, kind, &target, block, depth)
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
