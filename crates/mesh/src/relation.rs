//! Relations between mesh entities, as boolean sparse matrices (Vassilevski 2002).

use sprs::CsMatI;

use crate::parallel::{build_rows, transpose};

/// A boolean sparse matrix `a_b`: row `i` lists, ascending, the `b` that the `i`-th `a` is related to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Relation(pub(crate) CsMatI<(), u32>);

impl Relation {
    /// Builds a relation in parallel. `fill(i, row)` pushes the columns of row `i`, in any order and
    /// with repeats.
    ///
    /// # Panics
    /// If a column is not below `columns`.
    pub fn from_fn(
        rows: usize,
        columns: usize,
        fill: impl Fn(usize, &mut Vec<u32>) + Sync,
    ) -> Self {
        Self(build_rows((rows, columns), Vec::new, |row: &mut Vec<u32>, i, out| {
            row.clear();
            fill(i, row);
            row.sort_unstable();
            row.dedup();
            row.iter().for_each(|&column| out.push(column, ()));
        }))
    }

    /// The number of rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.0.rows()
    }

    /// The number of columns.
    #[inline]
    pub fn columns(&self) -> usize {
        self.0.cols()
    }

    /// The columns of one row, ascending.
    #[inline]
    pub fn row(&self, row: usize) -> &[u32] {
        crate::parallel::row(&self.0, row).0
    }

    /// The relation as a `sprs` matrix without values.
    pub fn matrix(&self) -> &CsMatI<(), u32> {
        &self.0
    }

    /// `b_a` from `a_b`.
    pub fn transpose(&self) -> Self {
        Self(transpose(&self.0, self.rows()))
    }

    /// `a_c` from `a_b` and `b_c`.
    pub fn product(&self, other: &Self) -> Self {
        Self::union_of(self.rows(), other.columns(), |i| {
            self.row(i).iter().map(|&j| other.row(j as usize))
        })
    }

    /// The relation whose row `i` is the union of the lists that `lists(i)` yields.
    pub(crate) fn union_of<'a, I: Iterator<Item = &'a [u32]>>(
        rows: usize,
        columns: usize,
        lists: impl Fn(usize) -> I + Sync,
    ) -> Self {
        let scratch = || (vec![0u32; columns], vec![0u32; 64]);
        Self(build_rows((rows, columns), scratch, |(last_seen, row), i, out| {
            let mut count = 0;
            for list in lists(i) {
                if row.len() < count + list.len() {
                    row.resize(2 * (count + list.len()), 0);
                }
                // Writing first and advancing only for a new column avoids a branch that no predictor learns.
                for &column in list {
                    row[count] = column;
                    count += usize::from(
                        std::mem::replace(&mut last_seen[column as usize], i as u32 + 1)
                            != i as u32 + 1,
                    );
                }
            }
            out.push_unordered(&row[..count], |_| ());
        }))
    }
}
