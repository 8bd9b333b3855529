//! A dense shard, column after column. Passes over it are bound by memory, so one read can
//! serve several vectors.

use std::array::from_fn;

use faer::{Mat, MatMut};
use rayon::prelude::*;

use super::columns::{Columns, mean_and_scatter};
use super::products::{LINE, Term, Tile, add_terms, has_many_registers};
use super::threads::shares;
use super::{add_gram, matrix_storage};

/// Rows in one tile: few enough that the vectors stay in cache while the columns pass.
const TILE_ROWS: usize = 2048;
const STREAM_ROWS: usize = 8 * TILE_ROWS;
const GRAM_ROWS: usize = 256;
/// Columns this long are read as streams, this many at a time.
const LONG_ROWS: usize = 256;
const STREAMS: usize = 4;

pub struct DenseColumns {
    rows: usize,
    /// Columns start on cache lines, from `first` on and `stride` apart.
    values: Vec<f64>,
    first: usize,
    stride: usize,
}

impl DenseColumns {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let stride = if rows < 8 * LINE { rows } else { rows.next_multiple_of(LINE) };
        let values: Vec<f64> = matrix_storage(stride * columns + LINE);
        Self { rows, first: values.as_ptr().align_offset(8 * LINE).min(LINE), values, stride }
    }

    /// Stores row-major `block` from `first_row` on. Column k is the block's column `order[k]`.
    pub fn set_rows(&mut self, first_row: usize, block: &[f64], order: &[usize]) {
        const ROWS_IN_CACHE: usize = 64;
        let width = order.len();
        for (index, rows) in block.chunks(ROWS_IN_CACHE * width).enumerate() {
            let (first, count) = (first_row + index * ROWS_IN_CACHE, rows.len() / width);
            for (column, &source) in self.values[self.first..].chunks_exact_mut(self.stride).zip(order) {
                for (row, value) in column[first..first + count].iter_mut().enumerate() {
                    *value = rows[row * width + source];
                }
            }
        }
    }

    #[inline(always)]
    fn column(&self, column: usize) -> &[f64] {
        &self.values[self.first + column * self.stride..][..self.rows]
    }

    /// [`Columns::products`] with one vector. Distant parts of `columns` are read side by side: the
    /// processor fetches ahead in each, and memory serves several streams faster than one.
    fn streamed_products(&self, columns: &[usize], centers: &[f64], vector: &[f64], products: &mut [f64]) {
        let part = columns.len().div_ceil(STREAMS);
        products.fill(0.0);
        for (first, vector) in (0..).step_by(STREAM_ROWS).zip(vector.chunks(STREAM_ROWS)) {
            for step in 0..part {
                let chosen = from_fn(|stream| columns[(stream * part + step).min(columns.len() - 1)]);
                let sums = pulp::Arch::new().dispatch(Tile::<STREAMS, 1> {
                    columns: chosen.map(|column| &self.column(column)[first..][..vector.len()]),
                    centers: chosen.map(|column| centers[column]),
                    vectors: [vector],
                    upcoming: None,
                });
                let products = products[step..].iter_mut().step_by(part);
                products.zip(sums).for_each(|(product, [sum])| *product += sum);
            }
        }
    }

    /// [`Columns::products`] in tiles of C columns and V vectors. A short tile repeats its last.
    #[inline(always)]
    fn tiled_products<const C: usize, const V: usize>(
        &self,
        columns: &[usize],
        centers: &[f64],
        vectors: &[&[f64]],
        products: &mut [f64],
    ) {
        let width = vectors.len();
        products.fill(0.0);
        for first in (0..self.rows).step_by(TILE_ROWS) {
            let rows = first..self.rows.min(first + TILE_ROWS);
            let padded =
                |first: usize| -> [usize; C] { from_fn(|k| columns[(first + k).min(columns.len() - 1)]) };
            let values = |first: usize| padded(first).map(|column| &self.column(column)[rows.clone()]);
            for (first, products) in (0..).step_by(C).zip(products.chunks_mut(C * width)) {
                let centers = padded(first).map(|column| centers[column]);
                for (index, vectors) in vectors.chunks(V).enumerate() {
                    let vectors = from_fn(|v| &vectors[v.min(vectors.len() - 1)][rows.clone()]);
                    let sums = pulp::Arch::new().dispatch(Tile::<C, V> {
                        columns: values(first),
                        centers,
                        vectors,
                        upcoming: Some(values(first + C)),
                    });
                    for (sums, products) in sums.iter().zip(products.chunks_mut(width)) {
                        products[index * V..].iter_mut().zip(sums).for_each(|(product, sum)| *product += sum);
                    }
                }
            }
        }
    }

    /// [`Columns::add_combination`] for the rows from `first_row` on.
    fn add_to_rows(
        &self,
        columns: &[usize],
        centers: &[f64],
        factors: &[f64],
        first_row: usize,
        total: &mut [f64],
    ) {
        let terms = columns.iter().zip(factors).map(|(&column, &factor)| Term {
            column: &self.column(column)[first_row..],
            center: centers[column],
            factor,
        });
        add_terms(terms, total);
    }
}

impl Columns for DenseColumns {
    fn mean_and_scatter(&self, column: usize, weights: &[f64], total: f64) -> (f64, f64) {
        mean_and_scatter(self.column(column), weights, total)
    }

    fn copy_centered(&self, column: usize, center: f64, first_row: usize, values: &mut [f64]) {
        values
            .iter_mut()
            .zip(&self.column(column)[first_row..])
            .for_each(|(value, stored)| *value = stored - center);
    }

    fn products(&self, columns: &[usize], centers: &[f64], vectors: &[&[f64]], products: &mut [f64]) {
        let of_share = |(columns, products): (&[usize], &mut [f64])| match vectors.len() {
            1 if self.rows >= LONG_ROWS => self.streamed_products(columns, centers, vectors[0], products),
            1 => self.tiled_products::<4, 1>(columns, centers, vectors, products),
            5.. if has_many_registers() => self.tiled_products::<3, 8>(columns, centers, vectors, products),
            _ => self.tiled_products::<3, 4>(columns, centers, vectors, products),
        };
        match shares(columns.len(), self.rows * vectors.len()) {
            Some(share) => columns
                .par_chunks(share)
                .zip(products.par_chunks_mut(share * vectors.len()))
                .for_each(of_share),
            None => of_share((columns, products)),
        }
    }

    fn add_combination(&self, columns: &[usize], centers: &[f64], factors: &[f64], total: &mut [f64]) {
        match shares(self.rows, columns.len()) {
            Some(share) => total
                .par_chunks_mut(share)
                .enumerate()
                .for_each(|(index, rows)| self.add_to_rows(columns, centers, factors, index * share, rows)),
            None => self.add_to_rows(columns, centers, factors, 0, total),
        }
    }

    fn add_weighted_gram(
        &self,
        columns: &[usize],
        centers: &[f64],
        weights: &[f64],
        mut gram: MatMut<'_, f64>,
    ) -> bool {
        let mut panel = Mat::zeros(GRAM_ROWS.min(self.rows), columns.len());
        for (index, weights) in weights.chunks(GRAM_ROWS).enumerate() {
            let roots: [f64; GRAM_ROWS] = from_fn(|row| weights.get(row).map_or(0.0, |weight| weight.sqrt()));
            for (k, &column) in columns.iter().enumerate() {
                let values = &mut panel.col_as_slice_mut(k)[..weights.len()];
                self.copy_centered(column, centers[column], index * GRAM_ROWS, values);
                values.iter_mut().zip(&roots).for_each(|(value, root)| *value *= root);
            }
            add_gram(gram.as_mut(), panel.subrows(0, weights.len()));
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kernel_gives_the_plain_products() {
        let entry = |row: usize, column: usize| ((row * (column + 3)) % 17) as f64;
        let (listed, centers) = ([4, 0, 2, 1, 3, 2, 4, 0, 1], [1.0, 2.0, 3.0, 4.0, 5.0]);
        for rows in [3, 77, LONG_ROWS + 13, STREAM_ROWS + 45] {
            let mut matrix = DenseColumns::zeros(rows, 5);
            matrix.set_rows(
                0,
                &Vec::from_iter((0..5 * rows).map(|at| entry(at / 5, at % 5))),
                &[0, 1, 2, 3, 4],
            );
            let vectors: Vec<Vec<f64>> =
                (5..11).map(|v| (0..rows).map(|row| entry(row, v)).collect()).collect();
            for (count, length) in [(1, 0), (1, 1), (1, 3), (1, 5), (1, 9), (6, 3), (6, 5)] {
                let columns = &listed[..length];
                let vectors: Vec<&[f64]> = vectors[..count].iter().map(Vec::as_slice).collect();
                let mut products = vec![f64::NAN; length * count];
                matrix.products(columns, &centers, &vectors, &mut products);
                for (at, &product) in products.iter().enumerate() {
                    let (column, vector) = (columns[at / count], vectors[at % count]);
                    assert_eq!(
                        product,
                        (0..rows)
                            .map(|row| (entry(row, column) - centers[column]) * vector[row])
                            .sum::<f64>()
                    );
                }
            }
        }
    }
}
