//! The memory that coding takes.

use super::coupled::SWEEPS;
use super::defaults;
use crate::linalg::{LANES, threads};

/// About the bytes for `patches` patches, with `members` patches to a neighbourhood.
pub fn memory_needed(
    patches: usize,
    members: f64,
    [atoms, length, groups]: [usize; 3],
    tolerance: f64,
) -> f64 {
    let groups = groups.next_multiple_of(LANES);
    let [patches, atoms, length, groups] = [patches, atoms, length, groups].map(|count| count as f64);
    let rank = atoms.min(length);
    // The tables, and the tasks of the sweeps.
    let consensus = if members > 1.0 { (members + 9.0) * groups + (LANES + 4 * SWEEPS) as f64 } else { 0.0 };
    // The incumbent, and without neighbours the trends.
    let copies = if members > 1.0 { 1.0 } else { 2.0 };
    let tail = if tolerance < defaults::STOPPING.tolerance { copies * atoms + groups } else { 0.0 };
    let tiled = (patches + (3 * LANES * (1 + threads())) as f64) * (atoms + rank);
    let by_patch = consensus + tail + groups + 3.0 * members + 8.0;
    8.0 * (tiled + patches * by_patch + 4.0 * (atoms * length + rank * rank))
}
