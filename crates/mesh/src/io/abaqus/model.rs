//! A deck's parts, instances, sets, surfaces and sections.
//!
//! All of these belong to a *scope*: the assembly, a part or an instance. Numbers and names mean
//! something only there, and a set may be used before it is defined. So sets and surfaces are kept as
//! they are written, and looked up once everything has been read.

use std::collections::{BTreeMap, HashMap};

use super::motion::Motion;
use super::sections::Section;
use super::surfaces::Entry;
use crate::Mesh;
use crate::io::elements::Shape;
use crate::io::fault::{Fault, Parsed};
use crate::io::{encoding, text};

/// The index of the scope that holds whatever is in no part or instance.
pub(super) const ASSEMBLY: usize = 0;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Nodes,
    Elements,
}

#[derive(Clone)]
pub(super) struct Element {
    pub(super) id: i64,
    pub(super) shape: Shape,
    pub(super) is_shell: bool,
    pub(super) corners: [i64; 8],
    /// The nodes that follow the corners.
    pub(super) others: Box<[i64]>,
}

/// The numbers from `first` to `last`.
#[derive(Clone, Copy)]
pub(super) struct Numbers {
    pub(super) first: i64,
    pub(super) last: i64,
    pub(super) step: i64,
}

#[derive(Clone)]
pub(super) enum Target {
    Numbers(Numbers),
    /// A set or, after the name of an instance and a dot, a set or a number; in capitals.
    Set(Kind, String),
}

impl Target {
    pub(super) fn single(id: i64) -> Self {
        Self::Numbers(Numbers { first: id, last: id, step: 1 })
    }

    /// What a field of a data line refers to.
    pub(super) fn parse(kind: Kind, field: &[u8]) -> Self {
        text::integer(field).map_or_else(|| Self::Set(kind, key(field)), Self::single)
    }
}

/// The name in a field, in the form in which it is looked up.
pub(super) fn key(field: &[u8]) -> String {
    encoding::name(field).to_uppercase().replace('"', "")
}

/// One entry of a set.
#[derive(Clone)]
pub(super) struct Reference {
    pub(super) instance: Option<String>,
    pub(super) target: Target,
    /// Which `*NSET` or `*ELSET` gave it, counted from 1; 0 for `*NODE` and `*ELEMENT`.
    pub(super) block: usize,
}

#[derive(Clone)]
pub(super) struct Set {
    pub(super) kind: Kind,
    pub(super) name: String,
    pub(super) references: Vec<Reference>,
    /// The lowest and the highest block among the references.
    pub(super) blocks: (usize, usize),
}

#[derive(Clone)]
pub(super) struct Surface {
    pub(super) name: String,
    pub(super) entries: Vec<Entry>,
}

#[derive(Clone, Default)]
pub(super) struct Scope {
    pub(super) name: String,
    /// The scope of the part that this is, or is an instance of.
    pub(super) part: usize,
    pub(super) node_ids: Vec<i64>,
    pub(super) points: Vec<[f64; 3]>,
    pub(super) elements: Vec<Element>,
    pub(super) sets: Vec<Set>,
    pub(super) set_index: HashMap<(Kind, String), usize>,
    pub(super) surfaces: Vec<Surface>,
    pub(super) surface_index: HashMap<String, usize>,
    pub(super) sections: Vec<Section>,
    pub(super) motion: Motion,
}

pub(super) struct Model {
    pub(super) scopes: Vec<Scope>,
    current: usize,
    /// Scopes by their names in capitals.
    parts: BTreeMap<String, usize>,
    instances: BTreeMap<String, usize>,
    /// The nodes and elements that instances have copied.
    copied: usize,
}

impl Model {
    pub(super) fn new() -> Self {
        let (parts, instances) = Default::default();
        Self { scopes: vec![Scope::default()], current: ASSEMBLY, parts, instances, copied: 0 }
    }

    fn begin(&mut self, scope: Scope) -> usize {
        self.current = self.scopes.len();
        self.scopes.push(scope);
        self.current
    }

    pub(super) fn begin_part(&mut self, name: &str) {
        let part = self.scopes.len();
        self.begin(Scope { name: name.into(), part, ..Scope::default() });
        self.parts.insert(name.to_uppercase(), part);
    }

    pub(super) fn begin_instance(&mut self, name: &str, part: &str) -> Parsed<()> {
        let found = self.parts.get(&part.to_uppercase());
        let part =
            &self.scopes[*found.ok_or_else(|| Fault::new(format!("there is no part {part}")))?];
        self.copied += part.elements.len().max(part.points.len());
        Mesh::check_size(self.copied as f64)?;
        let scope =
            self.begin(Scope { name: name.into(), motion: Motion::default(), ..part.clone() });
        match self.instances.insert(name.to_uppercase(), scope) {
            Some(_) => Err(Fault::new(format!("there are two instances called {name}"))),
            None => Ok(()),
        }
    }

    pub(super) fn end_scope(&mut self) {
        self.current = ASSEMBLY;
    }

    /// The scope that is being read.
    pub(super) fn scope(&mut self) -> &mut Scope {
        &mut self.scopes[self.current]
    }

    /// The instances by their names in capitals. A deck of parts alone stands for the parts, each
    /// where it was drawn.
    pub(super) fn bodies(&self) -> &BTreeMap<String, usize> {
        if self.instances.is_empty() { &self.parts } else { &self.instances }
    }

    /// The instance that a name such as `BOLT-1.HEAD` starts with, and the rest of the name.
    pub(super) fn split_instance<'a>(&self, name: &'a str) -> Option<(usize, &'a str)> {
        let name = name.strip_prefix("ASSEMBLY.").unwrap_or(name);
        let (instance, rest) = name.split_once('.')?;
        Some((*self.bodies().get(instance)?, rest))
    }
}

impl Scope {
    /// The index of a set, which is created if it is new.
    pub(super) fn set(&mut self, kind: Kind, name: &str) -> usize {
        *self.set_index.entry((kind, name.to_uppercase())).or_insert_with(|| {
            let blocks = (usize::MAX, 0);
            self.sets.push(Set { kind, name: name.into(), references: Vec::new(), blocks });
            self.sets.len() - 1
        })
    }

    /// The index of a surface, which is created if it is new.
    pub(super) fn surface(&mut self, name: &str) -> usize {
        *self.surface_index.entry(name.to_uppercase()).or_insert_with(|| {
            self.surfaces.push(Surface { name: name.into(), entries: Vec::new() });
            self.surfaces.len() - 1
        })
    }

    pub(super) fn add(&mut self, set: usize, new: Reference) {
        let Set { references, blocks, .. } = &mut self.sets[set];
        *blocks = (blocks.0.min(new.block), blocks.1.max(new.block));
        if let (
            Some(Reference { instance, target: Target::Numbers(run), block }),
            Target::Numbers(next),
        ) = (references.last_mut(), &new.target)
            && (run.step, next.step, run.last.checked_add(1)) == (1, 1, Some(next.first))
            && (run.first <= run.last && next.first <= next.last)
            && (&*instance, *block) == (&new.instance, new.block)
        {
            run.last = next.last;
        } else {
            references.push(new);
        }
    }

    fn enrol(&mut self, id: i64, set: Option<usize>) {
        if let Some(set) = set {
            self.add(set, Reference { instance: None, target: Target::single(id), block: 0 });
        }
    }

    pub(super) fn node(&mut self, id: i64, point: [f64; 3], set: Option<usize>) {
        self.node_ids.push(id);
        self.points.push(point);
        self.enrol(id, set);
    }

    pub(super) fn element(&mut self, element: Element, set: Option<usize>) {
        self.enrol(element.id, set);
        self.elements.push(element);
    }
}
