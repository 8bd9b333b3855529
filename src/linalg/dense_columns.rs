//! A dense shard, column after column. Passes over it are bound by memory, so each kernel reads
//! several columns at once, and can serve several vectors from one read.

use faer::{Mat, MatMut};
use rayon::prelude::*;

use super::columns::{Columns, mean_and_scatter};
use super::threads::shares;
use super::{add_gram, matrix_storage, vectorized};

/// Rows in one tile: few enough that the vectors stay in cache while the columns pass.
const TILE_ROWS: usize = 2048;
const GRAM_ROWS: usize = 256;
/// Values in a cache line.
const LINE: usize = 8;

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
            let padded = |first: usize| -> [usize; C] {
                std::array::from_fn(|k| columns[(first + k).min(columns.len() - 1)])
            };
            let values = |first: usize| padded(first).map(|column| &self.column(column)[rows.clone()]);
            for (first, products) in (0..).step_by(C).zip(products.chunks_mut(C * width)) {
                let centers = padded(first).map(|column| centers[column]);
                for (index, vectors) in vectors.chunks(V).enumerate() {
                    let vectors = std::array::from_fn(|v| &vectors[v.min(vectors.len() - 1)][rows.clone()]);
                    let sums = pulp::Arch::new().dispatch(Tile::<C, V> {
                        columns: values(first),
                        centers,
                        vectors,
                        upcoming: values(first + C),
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
        let mut terms = columns.iter().zip(factors).filter(|&(_, &factor)| factor != 0.0);
        while let Some(first) = terms.next() {
            let four = [
                first,
                terms.next().unwrap_or((first.0, &0.0)),
                terms.next().unwrap_or((first.0, &0.0)),
                terms.next().unwrap_or((first.0, &0.0)),
            ];
            let values = four.map(|(&column, _)| &self.column(column)[first_row..]);
            let (centers, factors) =
                (four.map(|(&column, _)| centers[column]), four.map(|(_, &factor)| factor));
            vectorized(
                #[inline(always)]
                || add_four(values, centers, factors, total),
            );
        }
    }
}

#[inline(always)]
fn add_four([a, b, c, d]: [&[f64]; 4], centers: [f64; 4], factors: [f64; 4], total: &mut [f64]) {
    let term = |k: usize, value: &f64| factors[k] * (value - centers[k]);
    for ((((total, a), b), c), d) in total.iter_mut().zip(a).zip(b).zip(c).zip(d) {
        *total += (term(0, a) + term(1, b)) + (term(2, c) + term(3, d));
    }
}

/// All products of C centred columns with V vectors, accumulated in registers.
struct Tile<'a, const C: usize, const V: usize> {
    columns: [&'a [f64]; C],
    centers: [f64; C],
    vectors: [&'a [f64]; V],
    /// The next tile's columns. They are too short for the processor to learn to fetch them itself.
    upcoming: [&'a [f64]; C],
}

impl<const C: usize, const V: usize> pulp::WithSimd for Tile<'_, C, V> {
    type Output = [[f64; V]; C];

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) -> Self::Output {
        let Self { columns, centers, vectors, upcoming } = self;
        let lines = vectors[0].len() / LINE;
        let (column_lines, vector_lines) = (
            columns.map(|column| &column.as_chunks::<LINE>().0[..lines]),
            vectors.map(|vector| &vector.as_chunks::<LINE>().0[..lines]),
        );
        let mut sums = [[simd.splat_f64s(0.0); V]; C];
        for line in 0..lines {
            for c in 0..C {
                prefetch(upcoming[c].as_ptr().wrapping_add(line * LINE));
                for (part, &values) in S::as_simd_f64s(&column_lines[c][line]).0.iter().enumerate() {
                    let centered = simd.sub_f64s(values, simd.splat_f64s(centers[c]));
                    for v in 0..V {
                        sums[c][v] = simd.mul_add_e_f64s(
                            centered,
                            S::as_simd_f64s(&vector_lines[v][line]).0[part],
                            sums[c][v],
                        );
                    }
                }
            }
        }
        let mut products = [[0.0; V]; C];
        for c in 0..C {
            for v in 0..V {
                let tail = (lines * LINE..vectors[0].len())
                    .map(|row| (columns[c][row] - centers[c]) * vectors[v][row]);
                products[c][v] = simd.reduce_sum_f64s(sums[c][v]) + tail.sum::<f64>();
            }
        }
        products
    }
}

#[inline(always)]
fn prefetch(_address: *const f64) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint, which cannot fault whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_address.cast());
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
            1 => self.tiled_products::<4, 1>(columns, centers, vectors, products),
            _ => self.tiled_products::<2, 4>(columns, centers, vectors, products),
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
            let roots: [f64; GRAM_ROWS] =
                std::array::from_fn(|row| weights.get(row).map_or(0.0, |weight| weight.sqrt()));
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
