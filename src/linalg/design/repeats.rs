//! Rows that are equal, as most are in a long table of a few categories.
//!
//! A fingerprint proposes which those are, and a comparison of all their values confirms it.

use std::collections::HashMap;
use std::iter::zip;
use std::ops::ControlFlow;

use super::interface::Design;
use super::load::load_design;
use crate::error::Result;
use crate::linalg::{Compressed, RowBlock, RowSource, Rows};

/// Fewer rows have little to gain. Longer ones seldom repeat, and a copy of them would count in the memory.
const LEAST_ROWS: usize = 1000;
const MOST_ROW_ENTRIES: usize = 32;
/// At most one row in so many may be the first of its kind.
const LEAST_GAIN: usize = 2;

/// The kinds of rows, in the order in which they first occur.
pub struct Repeats {
    /// Each row's kind, and the first row of each kind.
    pub kinds: Vec<u32>,
    firsts: Vec<u32>,
    /// With one row of each kind.
    pub design: Box<dyn Design>,
}

impl Repeats {
    /// Local: `None` unless most rows repeat an earlier one, both in the `columns` of `design` and in the `vectors` beside it.
    pub fn find(design: &dyn Design, (rows, columns): (usize, usize), vectors: &[&[f64]]) -> Option<Self> {
        let entries: usize = (0..columns).map(|column| design.entries(column)).sum();
        if rows < LEAST_ROWS || entries > MOST_ROW_ENTRIES * rows {
            return None;
        }
        let table = Table { design, rows, columns, vectors };
        let (mut firsts, mut known) = (Vec::new(), HashMap::new());
        let kind = |(row, print): (u32, u64)| {
            let kind = *known.entry(print).or_insert_with(|| {
                firsts.push(row);
                firsts.len() as u32 - 1
            });
            (LEAST_GAIN * firsts.len() <= rows).then_some(kind)
        };
        let kinds: Vec<u32> = (0..).zip(table.fingerprints()?).map(kind).collect::<Option<_>>()?;
        drop(known);
        let mut source = table.one_of_each(&kinds, &firsts)?;
        let design = load_design(&mut source, &Vec::from_iter(0..columns), None, &mut |_, _| {}).ok()?;
        Some(Self { kinds, firsts, design })
    }

    /// What each kind has of `values`, which are vectors of all rows, one after the other.
    pub fn gather(&self, values: &[f64]) -> Vec<f64> {
        let vectors = values.chunks(self.kinds.len());
        vectors.flat_map(|values| self.firsts.iter().map(|&row| values[row as usize])).collect()
    }
}

struct Table<'a> {
    design: &'a dyn Design,
    rows: usize,
    columns: usize,
    vectors: &'a [&'a [f64]],
}

impl Table<'_> {
    /// Shows `visit` the rows and values of each vector and then of each column, with the number of that column.
    /// It ends at the first `None`.
    fn try_for_each(&self, mut visit: impl FnMut(Option<usize>, &[u32], &[f64]) -> Option<()>) -> Option<()> {
        let (mut rows, mut values) = (Vec::from_iter(0..self.rows as u32), Vec::new());
        self.vectors.iter().try_for_each(|vector| visit(None, &rows, vector))?;
        (0..self.columns).try_for_each(|column| {
            self.design.copy_shifted(column, 0.0, self.rows, (&mut rows, &mut values));
            visit(Some(column), &rows, &values)
        })
    }

    /// Equal rows get equal ones. It gives up as soon as too many differ, which one column of measurements shows.
    fn fingerprints(&self) -> Option<Vec<u64>> {
        let (mut prints, mut salt) = (vec![0; self.rows], 0);
        let (mut entries, mut next_look) = (0, self.rows);
        self.try_for_each(|_, rows, values| {
            salt = scrambled(salt ^ 1);
            for (&row, value) in zip(rows, values).filter(|entry| *entry.1 != 0.0) {
                prints[row as usize] ^= scrambled(salt ^ value.to_bits());
            }
            entries += rows.len();
            if entries < next_look {
                return Some(());
            }
            next_look = 2 * entries;
            (LEAST_GAIN * least_distinct(&prints) <= self.rows).then_some(())
        })?;
        Some(prints)
    }

    /// The rows at `firsts`, unless some row differs from the first of its kind.
    fn one_of_each(&self, kinds: &[u32], firsts: &[u32]) -> Option<SparseRows> {
        let mut sizes = vec![0; firsts.len()];
        kinds.iter().for_each(|&kind| sizes[kind as usize] += 1);
        let (mut starts, mut indices, mut kept) = (vec![0], Vec::new(), Vec::new());
        let mut of_kinds = vec![0.0; firsts.len()];
        self.try_for_each(|column, rows, values| {
            // Those of the rows that must yet show the value of their kind.
            let (start, mut owed) = (indices.len(), 0usize);
            for (&row, &value) in zip(rows, values).filter(|entry| *entry.1 != 0.0) {
                let kind = kinds[row as usize] as usize;
                if firsts[kind] == row {
                    indices.push(kind as u32);
                    (of_kinds[kind], owed) = (value, owed + sizes[kind]);
                }
                owed -= (of_kinds[kind] == value).then_some(1)?;
            }
            kept.extend(indices[start..].iter().map(|&kind| std::mem::take(&mut of_kinds[kind as usize])));
            match column {
                Some(_) => starts.push(indices.len()),
                None => (indices, kept) = Default::default(),
            }
            (owed == 0).then_some(())
        })?;
        let by_column =
            Compressed { starts: &starts, indices: &indices, values: &kept, length: firsts.len() };
        let (starts, columns, values) = by_column.transposed();
        Some(SparseRows { width: self.columns, starts, columns, values })
    }
}

/// A bijection in which each bit sways all others. The factor is 2⁶⁴ over the golden ratio.
fn scrambled(bits: u64) -> u64 {
    let stir = |bits: u64| (bits ^ bits >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    stir(stir(bits)).rotate_left(32)
}

/// A bound from below on the number of different `prints`, and a close one.
fn least_distinct(prints: &[u64]) -> usize {
    let mut seen = vec![0u8; prints.len().next_power_of_two()];
    let mask = seen.len() - 1;
    prints.iter().for_each(|&print| seen[(print >> 3) as usize & mask] |= 1 << (print & 7));
    seen.iter().map(|bits| bits.count_ones() as usize).sum()
}

struct SparseRows {
    width: usize,
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl RowSource for SparseRows {
    fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    fn columns(&self) -> usize {
        self.width
    }

    fn stored_entries(&self) -> Option<usize> {
        Some(self.values.len())
    }

    fn scan_while(&mut self, visit: &mut dyn FnMut(RowBlock<'_>) -> ControlFlow<()>) -> Result<()> {
        let x = Rows::Sparse { starts: &self.starts, columns: &self.columns, values: &self.values };
        let _ = visit(RowBlock { x, response: &vec![0.0; self.rows()], weights: None, folds: None });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::DenseColumns;

    const ROWS: usize = 1200;

    /// Rows that repeat after twelve, with zeros in both columns.
    fn values() -> Vec<f64> {
        [3, 4].iter().flat_map(|period| (0..ROWS).map(move |row| (row % period) as f64 - 1.0)).collect()
    }

    #[test]
    fn rows_are_of_one_kind_if_all_their_values_are_equal() {
        let (values, halves) = (values(), Vec::from_iter((0..ROWS).map(|row| (2 * row / ROWS) as f64)));
        let design = DenseColumns::borrowed(&values, ROWS, &[0, 1]);
        let repeats = Repeats::find(&design, (ROWS, 2), &[&halves]).unwrap();
        assert!((0..ROWS).all(|row| repeats.kinds[row] as usize == row % 12 + 12 * (2 * row / ROWS)));
        let mut kept = vec![0.0; 2 * 24];
        (0..)
            .zip(kept.chunks_mut(24))
            .for_each(|(column, own)| repeats.design.copy_centered(column, 0.0, 0, own));
        assert_eq!(kept, repeats.gather(&values));

        let measured = Vec::from_iter((0..ROWS).map(|row| row.min(ROWS / 2) as f64));
        assert!(Repeats::find(&design, (ROWS, 2), &[&measured]).is_none());
    }

    #[test]
    fn rows_that_only_share_a_fingerprint_are_found_out() {
        let values = values();
        let design = DenseColumns::borrowed(&values, ROWS, &[0, 1]);
        let table = Table { design: &design, rows: ROWS, columns: 2, vectors: &[] };
        let (kinds, firsts) = (Vec::from_iter((0..ROWS as u32).map(|row| row % 12)), Vec::from_iter(0..12));
        assert!(table.one_of_each(&kinds, &firsts).is_some());
        for (row, kind) in (24..36).flat_map(|row| (0..12).map(move |kind| (row, kind))) {
            let mut wrong = kinds.clone();
            wrong[row] = kind;
            assert_eq!(table.one_of_each(&wrong, &firsts).is_some(), wrong == kinds);
        }
    }
}
