//! A sparse shard in compressed columns.
//!
//! Centring enters as one correction for all rows. That would cancel badly for a column such as
//! 1e9 + noise, but such a column has an entry in every row, and those are centred entry by entry.

use std::ops::{Add, Mul};
use std::sync::Mutex;

use rayon::prelude::*;

use super::columns::{Columns, mean_and_scatter};
use super::threads::shares;
use super::{LANES, Lanes, matrix_storage, prefetch, vectorized};

/// An entry's row is asked into the cache this many entries before its turn.
const ENTRIES_AHEAD: usize = 32;

/// What one vector, or a bundle of them, has in a row.
trait Weight: Copy + Default + Sync + Add<Output = Self> + Mul<f64, Output = Self> {}

impl Weight for f64 {}
impl Weight for Lanes {}

pub struct SparseColumns {
    rows: usize,
    starts: Vec<usize>,
    /// Where each column's entries end so far.
    ends: Vec<usize>,
    row_indices: Vec<u32>,
    values: Vec<f64>,
    /// Room for the vectors that one pass serves: a cache line of them for each row.
    bundle: Mutex<Vec<Lanes>>,
}

impl SparseColumns {
    /// An empty matrix with room for `counts[j]` entries in column j.
    pub fn with_room(rows: usize, counts: &[usize]) -> Self {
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
            row_indices: matrix_storage(entries),
            values: matrix_storage(entries),
            bundle: Mutex::default(),
        }
    }

    /// Adds an entry below those of its column. Returns whether there was room.
    #[inline]
    pub fn push(&mut self, row: usize, column: usize, value: f64) -> bool {
        let place = self.ends[column];
        let has_room = place < self.starts[column + 1];
        if has_room {
            (self.row_indices[place], self.values[place], self.ends[column]) = (row as u32, value, place + 1);
        }
        has_room
    }

    #[inline(always)]
    fn entries(&self, column: usize) -> (&[u32], &[f64]) {
        let range = self.starts[column]..self.ends[column];
        (&self.row_indices[range.clone()], &self.values[range])
    }

    /// The part of a centre to take from each entry, and the part to take from all rows at once.
    #[inline(always)]
    fn split_center(&self, column: usize, center: f64) -> (f64, f64) {
        if self.entries(column).0.len() == self.rows { (center, 0.0) } else { (0.0, center) }
    }

    /// Products with one vector, or with a bundle of them, whose `rows` are given. `store` puts a
    /// column's sums in its part of `products`.
    fn products_with<Row: Weight>(
        &self,
        columns: &[usize],
        centers: &[f64],
        rows: &[Row],
        products: &mut [f64],
        store: impl Fn(Row, &mut [f64]) + Sync,
    ) {
        let width = products.len() / columns.len();
        let total = rows.iter().fold(Row::default(), |total, &row| total + row);
        let of_share = |(columns, products): (&[usize], &mut [f64])| {
            vectorized(
                #[inline(always)]
                || {
                    for (&column, products) in columns.iter().zip(products.chunks_exact_mut(width)) {
                        let (by_entry, by_row) = self.split_center(column, centers[column]);
                        let mut sum = total * -by_row;
                        for entry in self.starts[column]..self.ends[column] {
                            if let Some(&later) = self.row_indices.get(entry + ENTRIES_AHEAD) {
                                prefetch(rows.as_ptr().wrapping_add(later as usize));
                            }
                            sum = sum
                                + rows[self.row_indices[entry] as usize] * (self.values[entry] - by_entry);
                        }
                        store(sum, products);
                    }
                },
            );
        };
        match shares(columns.len(), width * self.values.len() / self.ends.len()) {
            Some(share) => {
                let share = share.div_ceil(8);
                columns.par_chunks(share).zip(products.par_chunks_mut(share * width)).for_each(of_share)
            }
            None => of_share((columns, products)),
        }
    }
}

impl Columns for SparseColumns {
    fn mean_and_scatter(&self, column: usize, weights: &[f64], total: f64) -> (f64, f64) {
        let (rows, values) = self.entries(column);
        if 2 * rows.len() > self.rows {
            // The weight of the zeros is a difference of sums, which is not exact enough here.
            let mut dense = vec![0.0; self.rows];
            self.copy_centered(column, 0.0, 0, &mut dense);
            return mean_and_scatter(&dense, weights, total);
        }
        let entries = || rows.iter().zip(values).map(|(&row, value)| (weights[row as usize], value));
        let (stored_weight, sum) =
            entries().fold((0.0, 0.0), |(all, sum), (weight, value)| (all + weight, sum + weight * value));
        let mean = sum / total;
        let scatter: f64 = entries().map(|(weight, value)| weight * (value - mean) * (value - mean)).sum();
        (mean, scatter + (total - stored_weight).max(0.0) * mean * mean)
    }

    fn copy_centered(&self, column: usize, center: f64, first_row: usize, values: &mut [f64]) {
        values.fill(-center);
        let (rows, stored) = self.entries(column);
        for (&row, stored) in rows.iter().zip(stored) {
            if let Some(value) = (row as usize).checked_sub(first_row).and_then(|place| values.get_mut(place))
            {
                *value += stored;
            }
        }
    }

    fn products(&self, columns: &[usize], centers: &[f64], vectors: &[&[f64]], products: &mut [f64]) {
        if columns.is_empty() {
            return;
        }
        if let [vector] = vectors {
            return self.products_with(columns, centers, vector, products, |sum, products| products[0] = sum);
        }
        let mut bundle = self.bundle.lock().expect("a panic ends the job");
        if bundle.is_empty() {
            *bundle = matrix_storage(self.rows);
        }
        for (first, vectors) in (0..).step_by(LANES).zip(vectors.chunks(LANES)) {
            for (row, lanes) in bundle.iter_mut().enumerate() {
                lanes.0.iter_mut().zip(vectors).for_each(|(lane, vector)| *lane = vector[row]);
            }
            self.products_with(columns, centers, &bundle, products, |sums, products| {
                products[first..].iter_mut().zip(sums.0).for_each(|(product, sum)| *product = sum)
            });
        }
    }

    fn add_combination(&self, columns: &[usize], centers: &[f64], factors: &[f64], total: &mut [f64]) {
        let mut offset = 0.0;
        for (&column, &factor) in columns.iter().zip(factors).filter(|&(_, &factor)| factor != 0.0) {
            let (by_entry, by_row) = self.split_center(column, centers[column]);
            let (rows, values) = self.entries(column);
            rows.iter()
                .zip(values)
                .for_each(|(&row, value)| total[row as usize] += factor * (value - by_entry));
            offset += factor * by_row;
        }
        if offset != 0.0 {
            total.iter_mut().for_each(|total| *total -= offset);
        }
    }
}
