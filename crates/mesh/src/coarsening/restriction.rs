//! The transpose of an interpolation, applied on all threads without being stored.
//!
//! Coarse vertices come in the order of the fine ones, so a chunk of rows adds to little but its own
//! range of columns. The few terms that stray from it are listed for the chunk that has their column.

use std::ops::Range;

use rayon::prelude::*;

use super::stencils::Stencil;
use crate::parallel::{CHUNK, Grain, cut, map_chunks};

#[derive(Debug)]
pub(super) struct Restriction(Vec<Chunk>);

#[derive(Debug)]
struct Chunk {
    columns: Range<usize>,
    /// The row, column and weight of other chunks' terms in these columns.
    strays: Vec<(u32, u32, f64)>,
}

impl Restriction {
    pub(super) fn new<const N: usize>(rows: &[impl Stencil<N>], columns: usize) -> Self {
        // A chunk's range starts at the median column of the rows around its first.
        let mut starts = vec![0];
        for first in (CHUNK..rows.len()).step_by(CHUNK) {
            let near = rows[first - 64..].iter().take(128);
            let mut near: Vec<u32> = near.map(|row| row.terms().0[N / 2]).collect();
            near.sort_unstable();
            starts.push(starts[starts.len() - 1].max(near[near.len() / 2] as usize));
        }
        starts.push(columns);

        let strays = map_chunks(rows.len(), |chunk| {
            let (own, mut strays) =
                (starts[chunk.start / CHUNK]..starts[chunk.start / CHUNK + 1], Vec::new());
            for row in chunk {
                let (columns, weights) = rows[row].terms();
                let terms = (0..N).filter(|&i| !own.contains(&(columns[i] as usize)));
                strays.extend(terms.map(|i| (row as u32, columns[i], weights[i])));
            }
            strays
        });
        let mut chunks: Vec<Chunk> = starts
            .windows(2)
            .map(|ends| Chunk { columns: ends[0]..ends[1], strays: Vec::new() })
            .collect();
        let mut home = 0;
        for stray in strays.into_iter().flatten() {
            if !chunks[home].columns.contains(&(stray.1 as usize)) {
                home = starts.partition_point(|&start| start <= stray.1 as usize) - 1;
            }
            chunks[home].strays.push(stray);
        }
        Self(chunks)
    }

    /// Rows beyond the end of `fine` are left out.
    pub(super) fn apply<const N: usize>(
        &self,
        rows: &[impl Stencil<N>],
        fine: &[f64],
        coarse: &mut [f64],
    ) {
        let fine = &fine[..fine.len().min(rows.len())];
        let coarse = &mut coarse[..self.0[self.0.len() - 1].columns.end];
        let sums = cut(coarse, self.0.iter().map(|chunk| chunk.columns.len()));
        sums.into_par_iter().zip(&self.0).enumerate().grain(1).for_each(
            |(index, (sums, chunk))| {
                let (own, first) =
                    (fine.chunks(CHUNK).nth(index).unwrap_or_default(), chunk.columns.start);
                sums.fill(0.0);
                scatter(&rows[index * CHUNK..][..own.len()], own, first, sums);
                for &(row, column, weight) in &chunk.strays {
                    sums[column as usize - first] +=
                        fine.get(row as usize).map_or(0.0, |value| weight * value);
                }
            },
        );
    }
}

/// Adds the rows' shares of `fine` to the `sums` of the columns from `first` on.
fn scatter<const N: usize>(rows: &[impl Stencil<N>], fine: &[f64], first: usize, sums: &mut [f64]) {
    let mut add = |row: usize| {
        let ((columns, weights), value) = (rows[row].terms(), fine[row]);
        for i in 0..N {
            if let Some(sum) = sums.get_mut((columns[i] as usize).wrapping_sub(first)) {
                *sum += weights[i] * value;
            }
        }
    };
    // Consecutive rows add to the same sums and would wait for each other, so three runs take turns.
    let run = fine.len() / 3;
    (0..run).for_each(|i| (0..3).for_each(|turn| add(turn * run + i)));
    (3 * run..fine.len()).for_each(add);
}
