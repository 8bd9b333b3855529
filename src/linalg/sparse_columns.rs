//! A sparse shard in compressed columns.
//!
//! Centring enters as one correction for all rows. That would cancel badly for a column such as
//! 1e9 + noise, but such a column has an entry in every row, and those are centred entry by entry.

use rayon::prelude::*;

use super::columns::{Columns, mean_and_scatter};
use super::threads::shares;

/// Vectors served by one pass: a cache line of them for each row.
const BUNDLE: usize = 8;

pub struct SparseColumns {
    rows: usize,
    starts: Vec<usize>,
    /// Where each column's entries end so far.
    ends: Vec<usize>,
    row_indices: Vec<u32>,
    values: Vec<f64>,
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
            row_indices: vec![0; entries],
            values: vec![0.0; entries],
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

    fn entries(&self, column: usize) -> (&[u32], &[f64]) {
        let range = self.starts[column]..self.ends[column];
        (&self.row_indices[range.clone()], &self.values[range])
    }

    /// The part of a centre to take from each entry, and the part to take from all rows at once.
    fn split_center(&self, column: usize, center: f64) -> (f64, f64) {
        if self.entries(column).0.len() == self.rows { (center, 0.0) } else { (0.0, center) }
    }

    /// Products with V vectors interleaved by row, written from place `first` of each row of `products`.
    fn bundle_products<const V: usize>(
        &self,
        columns: &[usize],
        centers: &[f64],
        bundle: &[[f64; V]],
        first: usize,
        products: &mut [f64],
    ) {
        let width = products.len() / columns.len();
        let totals = bundle.iter().fold([0.0; V], |totals, row| std::array::from_fn(|v| totals[v] + row[v]));
        let of_column = |(&column, products): (&usize, &mut [f64])| {
            let (by_entry, by_row) = self.split_center(column, centers[column]);
            let (rows, values) = self.entries(column);
            let mut sums = totals.map(|total| -by_row * total);
            for (&row, value) in rows.iter().zip(values) {
                sums.iter_mut()
                    .zip(&bundle[row as usize])
                    .for_each(|(sum, entry)| *sum += (value - by_entry) * entry);
            }
            products[first..].iter_mut().zip(sums).for_each(|(product, sum)| *product = sum);
        };
        match shares(columns.len(), V * self.values.len() / self.ends.len()) {
            Some(share) => columns
                .par_iter()
                .zip(products.par_chunks_mut(width))
                .with_min_len(share / 8)
                .for_each(of_column),
            None => columns.iter().zip(products.chunks_mut(width)).for_each(of_column),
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
            return self.bundle_products::<1>(columns, centers, vector.as_chunks().0, 0, products);
        }
        for (index, vectors) in vectors.chunks(BUNDLE).enumerate() {
            let interleave =
                |row| std::array::from_fn(|v| vectors.get(v).map_or(0.0, |vector: &&[f64]| vector[row]));
            let bundle: Vec<[f64; BUNDLE]> = (0..self.rows).map(interleave).collect();
            self.bundle_products(columns, centers, &bundle, index * BUNDLE, products);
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
