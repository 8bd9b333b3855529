//! Sparse columns, compressed. Centring enters as one correction for all rows, which keeps its
//! digits because most of a column is zero.

use std::borrow::Cow;
use std::iter::zip;
use std::ops::{Add, Mul};
use std::sync::{Mutex, MutexGuard};

use faer::MatMut;
use rayon::prelude::*;

use super::interface::Design;
use crate::linalg::entries::Slots;
use crate::linalg::threads::shares;
use crate::linalg::{LANES, Lanes, matrix_storage, prefetch_soon, total, vectorized};

/// An entry's row is asked into the cache this many entries before its turn.
const ENTRIES_AHEAD: usize = 64;
/// Up to this many vectors, a pass for each costs less than bundling them.
const FEW_VECTORS: usize = 2;

/// What one vector, or a bundle of them, has in a row.
trait Row: Copy + Default + Sync + Add<Output = Self> + Mul<f64, Output = Self> {}

impl Row for f64 {}
impl Row for Lanes {}

pub struct SparseColumns<'a> {
    rows: usize,
    starts: Vec<usize>,
    /// Where each column's entries end so far.
    ends: Vec<usize>,
    row_indices: Cow<'a, [u32]>,
    /// Empty if all are 1.
    values: Cow<'a, [f64]>,
    /// Room for the vectors that one pass serves: a cache line of them for each row.
    bundle: Mutex<Vec<Lanes>>,
}

impl<'a> SparseColumns<'a> {
    /// Column k is the one at `order[k]` of some compressed columns, which stay where they are.
    pub fn borrowed(
        rows: usize,
        (starts, row_indices, values): (&[usize], &'a [u32], &'a [f64]),
        order: &[usize],
    ) -> Self {
        let all_are_one = values.iter().all(|&value| value == 1.0);
        Self {
            rows,
            starts: order.iter().map(|&column| starts[column]).collect(),
            ends: order.iter().map(|&column| starts[column + 1]).collect(),
            row_indices: row_indices.into(),
            values: Cow::Borrowed(if all_are_one { &[] } else { values }),
            bundle: Mutex::default(),
        }
    }

    /// An empty matrix with room for `counts[j]` entries in column j.
    pub fn with_room(rows: usize, counts: &[usize], all_are_one: bool) -> Self {
        let mut starts = vec![0];
        starts.extend(counts.iter().scan(0, |total, count| {
            *total += count;
            Some(*total)
        }));
        let entries = starts[counts.len()];
        Self {
            rows,
            ends: starts[..counts.len()].to_vec(),
            starts,
            row_indices: matrix_storage(entries).into(),
            values: matrix_storage(if all_are_one { 0 } else { entries }).into(),
            bundle: Mutex::default(),
        }
    }

    /// Adds an entry below those of its column, in a matrix [`Self::with_room`]. Returns whether there was room.
    #[inline]
    pub fn push(&mut self, row: usize, column: usize, value: f64) -> bool {
        let place = self.ends[column];
        if place == self.starts[column + 1] {
            return false;
        }
        (self.row_indices.to_mut()[place], self.ends[column]) = (row as u32, place + 1);
        self.values.to_mut().get_mut(place).map_or(value == 1.0, |stored| {
            *stored = value;
            true
        })
    }

    /// Shows `visit` a column's rows and values, and meanwhile fetches what `table` has for later rows.
    #[inline(always)]
    fn for_each_entry<T>(&self, column: usize, table: *const T, mut visit: impl FnMut(usize, f64)) {
        let (entries, all) = (self.starts[column]..self.ends[column], &self.row_indices[..]);
        let ahead = ENTRIES_AHEAD.min(all.len() - entries.end);
        let rows = zip(&all[entries.clone()], &all[entries.start + ahead..]).map(|(&row, &later)| {
            prefetch_soon(table.wrapping_add(later as usize));
            row as usize
        });
        match self.values.get(entries) {
            Some(values) => zip(rows, values).for_each(|(row, &value)| visit(row, value)),
            None => rows.for_each(|row| visit(row, 1.0)),
        }
    }

    /// Products with one vector, or with a bundle of them, whose `rows` add up to `total`. `store`
    /// puts a column's sums in its part of `products`.
    fn products_with<R: Row>(
        &self,
        columns: &[usize],
        centers: &[f64],
        (rows, total): (&[R], R),
        products: &mut [f64],
        store: impl Fn(R, &mut [f64]) + Sync,
    ) {
        let width = products.len() / columns.len();
        let of_share = |(columns, products): (&[usize], &mut [f64])| {
            vectorized(
                #[inline(always)]
                || {
                    for (&column, products) in columns.iter().zip(products.chunks_exact_mut(width)) {
                        let mut sum = total * -centers[column];
                        self.for_each_entry(
                            column,
                            rows.as_ptr(),
                            #[inline(always)]
                            |row, value| sum = sum + rows[row] * value,
                        );
                        store(sum, products);
                    }
                },
            );
        };
        match shares(columns.len(), width * self.row_indices.len() / self.ends.len()) {
            Some(share) => {
                let share = share.div_ceil(8);
                columns.par_chunks(share).zip(products.par_chunks_mut(share * width)).for_each(of_share)
            }
            None => of_share((columns, products)),
        }
    }

    /// Adds the k-th of `columns` times `factor(k)` to `rows`. Returns what centring takes from every row.
    fn add_to<R: Row + PartialEq>(
        &self,
        columns: &[usize],
        centers: &[f64],
        factor: impl Fn(usize) -> R,
        rows: &mut [R],
    ) -> R {
        vectorized(
            #[inline(always)]
            || {
                let mut offset = R::default();
                for (k, &column) in columns.iter().enumerate() {
                    let factor = factor(k);
                    if factor != R::default() {
                        offset = offset + factor * centers[column];
                        self.for_each_entry(
                            column,
                            rows.as_ptr(),
                            #[inline(always)]
                            |row, value| rows[row] = rows[row] + factor * value,
                        );
                    }
                }
                offset
            },
        )
    }

    fn bundle(&self) -> MutexGuard<'_, Vec<Lanes>> {
        let mut bundle = self.bundle.lock().expect("a panic ends the job");
        if bundle.is_empty() {
            *bundle = matrix_storage(self.rows);
        }
        bundle
    }

    /// The entries of `columns` row by row: where each row starts, and each entry's place among
    /// `columns` with its value times the row's weight.
    fn weighted_rows(&self, columns: &[usize], weights: &[f64]) -> (Vec<usize>, Vec<(usize, f64)>) {
        let rows = |&column: &usize| &self.row_indices[self.starts[column]..self.ends[column]];
        let mut slots = Slots::new(self.rows, columns.iter().flat_map(rows).copied());
        let mut entries = vec![(0, 0.0); columns.iter().map(|column| rows(column).len()).sum()];
        for (place, &column) in columns.iter().enumerate() {
            self.for_each_entry(column, weights.as_ptr(), |row, value| {
                entries[slots.take(row)] = (place, weights[row] * value)
            });
        }
        (slots.into_starts(), entries)
    }
}

impl Design for SparseColumns<'_> {
    fn entries(&self, column: usize) -> usize {
        self.ends[column] - self.starts[column]
    }

    fn copy_entries(&self, column: usize, rows: &mut Vec<u32>, values: &mut Vec<f64>) {
        let entries = self.starts[column]..self.ends[column];
        rows.extend_from_slice(&self.row_indices[entries.clone()]);
        match self.values.get(entries.clone()) {
            Some(stored) => values.extend_from_slice(stored),
            None => values.extend(entries.map(|_| 1.0)),
        }
    }

    fn copy_centered(&self, column: usize, center: f64, first_row: usize, values: &mut [f64]) {
        values.fill(-center);
        self.for_each_entry(column, values.as_ptr(), |row, stored| {
            if let Some(value) = row.checked_sub(first_row).and_then(|place| values.get_mut(place)) {
                *value += stored;
            }
        });
    }

    fn mean_and_scatter(&self, column: usize, weights: &[f64], total: f64) -> (f64, f64) {
        let (mut stored_weight, mut sum, mut squares) = (0.0, 0.0, 0.0);
        self.for_each_entry(column, weights.as_ptr(), |row, value| {
            stored_weight += weights[row];
            sum += weights[row] * value;
            squares += weights[row] * value * value;
        });
        if stored_weight > 0.9 * total {
            // The weight of the zeros is a difference of sums, which is not exact enough here.
            let mut dense = vec![0.0; self.rows];
            self.copy_centered(column, 0.0, 0, &mut dense);
            return crate::linalg::mean_and_scatter(&dense, weights, total);
        }
        // With a tenth of the weight on zeros, this difference loses a digit at most.
        (sum / total, squares - sum * (sum / total))
    }

    fn products(&self, columns: &[usize], centers: &[f64], vectors: &[&[f64]], products: &mut [f64]) {
        if columns.is_empty() {
            return;
        }
        for (first, vectors) in (0..).step_by(LANES).zip(vectors.chunks(LANES)) {
            if vectors.len() <= FEW_VECTORS {
                for (v, vector) in (first..).zip(vectors) {
                    self.products_with(columns, centers, (vector, total(vector)), products, |sum, own| {
                        own[v] = sum
                    });
                }
                continue;
            }
            let (mut bundle, mut totals) = (self.bundle(), Lanes::ZERO);
            let vectors: [&[f64]; LANES] = std::array::from_fn(|v| &vectors[v % vectors.len()][..self.rows]);
            for (row, lanes) in bundle.iter_mut().enumerate() {
                *lanes = Lanes::from_fn(|v| vectors[v][row]);
                totals += *lanes;
            }
            self.products_with(columns, centers, (&bundle, totals), products, |sums, own| {
                // A copy of unknown length would be a call for each column.
                for (v, sum) in (first..).zip(sums.0) {
                    own.get_mut(v).into_iter().for_each(|product| *product = sum);
                }
            });
        }
    }

    fn add_combinations(
        &self,
        columns: &[usize],
        centers: &[f64],
        factors: &[f64],
        totals: &mut [&mut [f64]],
    ) {
        let width = totals.len();
        for (first, totals) in (0..).step_by(LANES).zip(totals.chunks_mut(LANES)) {
            if totals.len() <= FEW_VECTORS {
                for (v, total) in (first..).zip(totals) {
                    let offset = self.add_to(columns, centers, |k| factors[k * width + v], total);
                    if offset != 0.0 {
                        total.iter_mut().for_each(|total| *total -= offset);
                    }
                }
                continue;
            }
            let (mut bundle, last) = (self.bundle(), totals.len() - 1);
            bundle.fill(Lanes::ZERO);
            let factor = |k: usize| Lanes::from_fn(|v| factors[k * width + first + v.min(last)]);
            let offsets = self.add_to(columns, centers, factor, &mut bundle);
            const ROWS_IN_CACHE: usize = 256;
            for (first_row, rows) in (0..).step_by(ROWS_IN_CACHE).zip(bundle.chunks(ROWS_IN_CACHE)) {
                for (v, total) in totals.iter_mut().enumerate().take(LANES) {
                    zip(&mut total[first_row..], rows)
                        .for_each(|(total, row)| *total += row.0[v] - offsets.0[v]);
                }
            }
        }
    }

    fn gram(
        &self,
        columns: &[usize],
        first: usize,
        centers: &[f64],
        weights: &[f64],
        mut block: MatMut<'_, f64>,
    ) {
        let (added, total) = (&columns[first..], total(weights));
        let (starts, entries) = self.weighted_rows(added, weights);
        let sum = |&column: &usize| {
            let mut sum = 0.0;
            self.for_each_entry(column, weights.as_ptr(), |row, value| sum += weights[row] * value);
            sum
        };
        let sums = Vec::from_iter(columns.iter().map(sum));
        let mut products = vec![0.0; added.len()];
        for (i, &column) in columns.iter().enumerate() {
            for ((product, &other), other_sum) in zip(&mut products, added).zip(&sums[first..]) {
                *product = centers[other] * (centers[column] * total - sums[i]) - centers[column] * other_sum;
            }
            self.for_each_entry(column, starts.as_ptr(), |row, value| {
                entries[starts[row]..starts[row + 1]]
                    .iter()
                    .for_each(|&(k, other)| products[k] += value * other);
            });
            products.iter().enumerate().for_each(|(k, &product)| block[(i, k)] = product);
        }
    }
}
