//! A deck's parts, instances and sets.
//!
//! Nodes, elements and sets belong to a *scope*: the assembly, a part or an instance. Numbers and
//! names mean something only there, and a set may be used before it is defined. So sets are kept as
//! they are written, and looked up once everything has been read.

use std::collections::{BTreeMap, HashMap};

use super::motion::Motion;
use crate::Mesh;
use crate::io::elements::Shape;
use crate::io::fault::{Fault, Parsed};
use crate::io::{encoding, text};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Kind {
    Nodes,
    Elements,
    Faces,
}

#[derive(Clone, Copy)]
pub(super) struct Element {
    pub(super) id: i64,
    pub(super) shape: Shape,
    pub(super) corners: [i64; 8],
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

/// One entry of a set.
#[derive(Clone)]
pub(super) struct Reference {
    pub(super) instance: Option<String>,
    pub(super) target: Target,
    /// A face of the elements, counted from 1.
    pub(super) side: Option<usize>,
}

#[derive(Clone)]
pub(super) struct Set {
    pub(super) kind: Kind,
    pub(super) name: String,
    pub(super) references: Vec<Reference>,
}

#[derive(Clone, Default)]
pub(super) struct Scope {
    pub(super) name: String,
    pub(super) node_ids: Vec<i64>,
    pub(super) points: Vec<[f64; 3]>,
    pub(super) elements: Vec<Element>,
    pub(super) sets: Vec<Set>,
    pub(super) set_index: HashMap<(Kind, String), usize>,
    pub(super) motion: Motion,
}

pub(super) struct Model {
    /// The assembly comes first.
    pub(super) scopes: Vec<Scope>,
    current: usize,
    /// Scopes by their names in capitals.
    pub(super) parts: BTreeMap<String, usize>,
    pub(super) instances: BTreeMap<String, usize>,
    /// The nodes and elements that instances have copied.
    copied: usize,
}

impl Model {
    pub(super) fn new() -> Self {
        let (parts, instances) = Default::default();
        Self { scopes: vec![Scope::default()], current: 0, parts, instances, copied: 0 }
    }

    fn begin(&mut self, scope: Scope) -> usize {
        self.current = self.scopes.len();
        self.scopes.push(scope);
        self.current
    }

    pub(super) fn begin_part(&mut self, name: &str) {
        let scope = self.begin(Scope { name: name.into(), ..Scope::default() });
        self.parts.insert(name.to_uppercase(), scope);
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
        self.current = 0;
    }

    pub(super) fn motion(&mut self) -> &mut Motion {
        &mut self.scopes[self.current].motion
    }

    /// The index of a set in the current scope, which is created if it is new.
    pub(super) fn set(&mut self, kind: Kind, name: &str) -> usize {
        let Scope { sets, set_index, .. } = &mut self.scopes[self.current];
        *set_index.entry((kind, name.to_uppercase())).or_insert_with(|| {
            sets.push(Set { kind, name: name.into(), references: Vec::new() });
            sets.len() - 1
        })
    }

    /// What a field in a set's data refers to.
    pub(super) fn target(&self, set: usize, field: &[u8]) -> Target {
        let kind = self.scopes[self.current].sets[set].kind.min(Kind::Elements);
        let name = || Target::Set(kind, encoding::name(field).to_uppercase().replace('"', ""));
        text::integer(field).map_or_else(name, single)
    }

    pub(super) fn add(&mut self, set: usize, new: Reference) {
        let references = &mut self.scopes[self.current].sets[set].references;
        if let (
            Some(Reference { instance, target: Target::Numbers(run), side }),
            Target::Numbers(next),
        ) = (references.last_mut(), &new.target)
            && (run.step, next.step, run.last.checked_add(1)) == (1, 1, Some(next.first))
            && (run.first <= run.last && next.first <= next.last)
            && (&*instance, *side) == (&new.instance, new.side)
        {
            run.last = next.last;
        } else {
            references.push(new);
        }
    }

    fn enrol(&mut self, id: i64, set: Option<usize>) {
        set.into_iter().for_each(|set| {
            self.add(set, Reference { instance: None, target: single(id), side: None })
        });
    }

    pub(super) fn node(&mut self, id: i64, point: [f64; 3], set: Option<usize>) {
        self.scopes[self.current].node_ids.push(id);
        self.scopes[self.current].points.push(point);
        self.enrol(id, set);
    }

    pub(super) fn element(&mut self, element: Element, set: Option<usize>) {
        self.scopes[self.current].elements.push(element);
        self.enrol(element.id, set);
    }
}

pub(super) fn single(id: i64) -> Target {
    Target::Numbers(Numbers { first: id, last: id, step: 1 })
}
