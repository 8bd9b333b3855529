//! How many pairs of columns share a row, from one pass over their entries.

use super::interface::Design;

/// One for each bit of a row's mask.
const SAMPLE: usize = u64::BITS as usize;

/// A pair is counted at the emptier of its columns, so that a few full ones cannot sway the sample.
pub fn estimate_pairs(design: &dyn Design, rows: usize, columns: usize) -> f64 {
    let rank = |column: usize| (design.entries(column), column);
    let count = columns.min(SAMPLE);
    let mut sample = Vec::from_iter((0..count).map(|k| rank((2 * k + 1) * columns / (2 * count))));
    sample.sort_unstable();
    let (mut masks, mut filled, mut values) = (vec![0u64; rows], Vec::new(), Vec::new());
    for (bit, &(_, column)) in sample.iter().enumerate() {
        design.copy_shifted(column, 0.0, rows, (&mut filled, &mut values));
        filled.iter().for_each(|&row| masks[row as usize] |= 1 << bit);
    }
    let partners_in_sample = |column: usize| {
        design.copy_shifted(column, 0.0, rows, (&mut filled, &mut values));
        let met = filled.iter().fold(0, |met, &row| met | masks[row as usize]);
        let emptier = sample.partition_point(|&other| other < rank(column));
        f64::from((met & !u64::MAX.unbounded_shl(emptier as u32)).count_ones())
    };
    (0..columns).map(partners_in_sample).sum::<f64>() * columns as f64 / count.max(1) as f64
}
