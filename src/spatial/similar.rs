//! Neighbours by likeness: for each patch of the grid, the nearby ones that differ least from it.

use std::ops::Range;

use super::grid::{Band, Grid};
use super::neighborhoods::Partition;
use super::pace::{Pace, Workload};
use crate::control::Observer;
use crate::error::Result;
use crate::linalg::dot;
use crate::network::Network;

/// Neighbours of a patch.
pub const COUNT: usize = 8;

/// They lie at most this many rows and columns of patches away.
const REACH: usize = 3;

/// The rows of pixels under the patches `own`, and under all that they are compared with.
pub fn rows_searched(grid: &Grid, own: &Range<usize>) -> Range<usize> {
    let margin = if own.is_empty() { 0 } else { REACH * grid.shape()[1] };
    grid.rows_under(&(own.start.saturating_sub(margin)..grid.count().min(own.end + margin)))
}

/// Collective: the pairs [i, k] that put k in the neighbourhood of this rank's patch i.
/// `band` holds the [`rows_searched`].
pub fn pairs(
    grid: &Grid,
    band: &Band,
    partition: &Partition,
    observer: &dyn Observer,
    network: &mut Network,
) -> Result<Vec<[usize; 2]>> {
    /// A value of a candidate costs about as much as this many multiplications in a matrix product.
    const COST_OF_A_VALUE: usize = 8;
    let (own, [rows, columns]) = (partition.share(network.rank()), grid.shape());
    let around = |place: usize, extent: usize| place.saturating_sub(REACH)..extent.min(place + REACH + 1);
    let [mut patch, mut difference] = [(); 2].map(|()| vec![0.0; grid.length()]);
    let (mut pairs, mut candidates) = (Vec::new(), Vec::new());
    let cost = ((2 * REACH + 1).pow(2) * grid.length() * COST_OF_A_VALUE) as f64;
    Pace::new(observer).run(
        Workload { own: own.len(), most: partition.largest(), cost },
        network,
        |slice| {
            for index in own.start + slice.start..own.start + slice.end {
                band.cut(grid, index, &mut patch);
                let nearby = around(index / columns, rows).flat_map(|row| {
                    around(index % columns, columns).map(move |column| row * columns + column)
                });
                candidates.clear();
                for other in nearby.filter(|&other| other != index) {
                    band.cut(grid, other, &mut difference);
                    difference.iter_mut().zip(&patch).for_each(|(theirs, own)| *theirs -= own);
                    candidates.push((dot(&difference, &difference), other));
                }
                candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
                pairs.extend(candidates.iter().take(COUNT).map(|&(_, other)| [index, other]));
            }
        },
    )?;
    Ok(pairs)
}
