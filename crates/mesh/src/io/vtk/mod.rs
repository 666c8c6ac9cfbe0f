//! VTK's formats. The legacy and the XML reader both produce [`Piece`]s, which are joined here.

mod arrays;
mod cells;
pub(super) mod legacy;
mod scalar;
pub(super) mod xml;

use std::collections::HashMap;

use super::draft::Draft;
use super::fault::{Fault, Parsed};
use super::text::whole;
use super::vtu_writer::{REGION_PREFIX, layer_name};
use crate::Group;
use cells::Cells;

/// The cell arrays that hold groups, best first, in lower case and without punctuation.
const GROUP_ARRAYS: &str = "\
    region gmshphysical physicalids material matid materialid materialids regionid regions \
    subdomain subdomainid subdomains cellentityids meditref label labels attribute celltags \
    marker markers cellmarkers tetgenref cellscalars blockid elementblockids objectid domain \
    group groupid tag tags ref gmshgeometrical geometryids";

fn preference(array: &str) -> Option<usize> {
    let plain = array.to_ascii_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "");
    GROUP_ARRAYS.split(' ').position(|known| known == plain)
}

/// Whether a cell array is worth decoding.
fn may_hold_groups(array: &str) -> bool {
    preference(array).is_some() || array.starts_with("region_")
}

/// A part of a data set. Doubles hold every number that a mesh can use exactly.
#[derive(Default)]
struct Piece {
    coordinates: Vec<f64>,
    /// In the order in which cell data counts them.
    cells: Vec<Cells>,
    cell_data: Vec<(String, Vec<f64>)>,
}

/// Collects the pieces of a data set.
struct Assembly {
    draft: Draft,
    /// The regions that Quell's own files list, by number.
    names: HashMap<i64, Option<String>>,
    /// The cell array that gives the groups.
    group_array: Option<String>,
    /// The label of each combination of group numbers.
    labels: HashMap<Vec<i64>, i64>,
    /// The points of earlier pieces, and how many of the draft's have been entered.
    shared: (HashMap<[u64; 3], u32>, usize),
}

impl Assembly {
    fn new(format: &str) -> Self {
        Self {
            draft: Draft::new(format),
            names: HashMap::new(),
            group_array: None,
            labels: HashMap::from([(Vec::new(), 0)]),
            shared: Default::default(),
        }
    }

    fn field_datum(&mut self, name: &str, values: &[f64]) {
        if let (Some(name), &[number]) = (name.strip_prefix(REGION_PREFIX), values) {
            let number = number as i64;
            self.names.insert(number, (name != number.to_string()).then(|| name.into()));
        }
    }

    fn add(&mut self, piece: Piece) -> Parsed<()> {
        let vertices = self.add_points(piece.coordinates.as_chunks().0);
        let mut labels = self.labels(&piece)?.into_iter();
        piece
            .cells
            .iter()
            .try_for_each(|cells| cells.add_to(&mut self.draft, &vertices, &mut labels))
    }

    /// Returns the index of each point. Pieces repeat the points where they meet, and those are merged.
    fn add_points(&mut self, new: &[[f64; 3]]) -> Vec<u32> {
        let (points, (shared, entered)) = (&mut self.draft.points, &mut self.shared);
        // Adding zero makes the two zeros one.
        let key = |point: &[f64; 3]| point.map(|x| (x + 0.0).to_bits());
        shared.extend(points[*entered..].iter().map(key).zip(*entered as u32..));
        *entered = points.len();
        let index = |point: &[f64; 3]| {
            shared.get(&key(point)).copied().unwrap_or_else(|| {
                points.push(*point);
                points.len() as u32 - 1
            })
        };
        new.iter().map(index).collect()
    }

    /// Each cell's label, or none at all if the piece has no groups.
    fn labels(&mut self, piece: &Piece) -> Parsed<Vec<i64>> {
        let candidates = piece.cell_data.iter().filter(|(name, values)| {
            let is_unset =
                preference(name) == preference("gmsh:physical") && values.iter().all(|&v| v == 0.0);
            preference(name).is_some() && !is_unset && values.iter().all(|&v| whole(v).is_some())
        });
        let best = candidates.map(|(name, _)| name).min_by_key(|name| preference(name));
        self.group_array = self.group_array.take().or(best.cloned());
        let find =
            |name: &str| piece.cell_data.iter().find(|array| array.0 == name).map(|array| &array.1);
        let Some((name, first)) =
            self.group_array.as_ref().and_then(|name| Some((name, find(name)?)))
        else {
            return Ok(Vec::new());
        };
        let further =
            (1..).map_while(|layer| find(&layer_name(layer)).filter(|_| !self.names.is_empty()));
        let layers: Vec<_> = std::iter::once(first).chain(further).collect();
        let count = piece.cells.iter().map(Cells::len).sum();
        if layers.iter().any(|layer| layer.len() != count) {
            return Err(Fault::new(format!(
                "`{name}` does not have one value for each of {count} cells"
            )));
        }
        let (mut previous, mut label) = (Vec::new(), 0);
        let label_of = |cell: usize| {
            let numbers = layers.iter().map(|layer| layer[cell] as i64);
            if !numbers.clone().eq(previous.iter().copied()) {
                previous = numbers.collect();
                let next = self.labels.len() as i64;
                label = *self.labels.entry(previous.clone()).or_insert(next);
            }
            label
        };
        Ok((0..count).map(label_of).collect())
    }

    fn finish(self) -> Draft {
        let Self { mut draft, names, group_array, labels, .. } = self;
        let array = group_array.unwrap_or_default();
        if !array.is_empty() && array != layer_name(0) {
            draft.note(format!("took the groups from the cell data `{array}`"));
        }
        let none = [("gmsh:physical", 0), ("CellEntityIds", -1)];
        let none = none
            .into_iter()
            .find(|known| preference(known.0) == preference(&array))
            .map(|known| known.1);
        let numbers_of: HashMap<i64, Vec<i64>> =
            labels.into_iter().map(|(numbers, label)| (label, numbers)).collect();
        draft.meaning = Box::new(move |_, label| {
            let group = |&number: &i64| match names.get(&number) {
                Some(name) => Some(Group::new(name.as_deref(), Some(number))),
                None => (names.is_empty() && Some(number) != none)
                    .then(|| Group::new(None, Some(number))),
            };
            numbers_of[&label].iter().filter_map(group).collect()
        });
        draft
    }
}
