//! Dense columns in their stored type, one after the other. Passes over them are bound by memory, so
//! one read can serve several vectors.

use std::array::from_fn;
use std::iter::zip;
use std::marker::PhantomData;
use std::ops::Deref;

use arrayvec::ArrayVec;
use faer::{Mat, MatMut};
use rayon::prelude::*;

use super::interface::{Design, cross_products};
use crate::linalg::dense::add_product;
use crate::linalg::gram::rough_gram;
use crate::linalg::products::{
    BundleTile, Combinations, LINE, Stored, TOTALS, Term, Tile, add_terms, has_many_registers,
};
use crate::linalg::threads::shares;
use crate::linalg::{Lanes, add_gram, matrix_storage, mean_and_scatter, mirror_lower, total, vectorized};

/// Rows in one tile: few enough that the vectors stay in cache while the columns pass.
const TILE_ROWS: usize = 2048;
/// Columns in one tile: few enough that they stay in cache while several totals pass.
const TILE_COLUMNS: usize = 16;
const STREAM_ROWS: usize = 8 * TILE_ROWS;
const GRAM_ROWS: usize = 256;
/// So few new columns of a Gram matrix do not repay packing the rows.
const MOST_UNPACKED: usize = 20;
/// Nor do so few in all repay single precision.
const LEAST_ROUGH: usize = 128;
/// Columns this long are read as streams, this many at a time.
const LONG_ROWS: usize = 256;
const STREAMS: usize = 4;
const BYTES_AHEAD: usize = 1024;

/// `S` holds the values, or borrows them.
pub struct DenseColumns<T, S = Vec<T>> {
    rows: usize,
    /// Each of the design's columns that is held here has a place.
    places: Vec<usize>,
    /// Columns start from `first` on and `stride` apart, on whole lines unless they are borrowed.
    values: S,
    first: usize,
    stride: usize,
    element: PhantomData<T>,
}

impl<T: Stored> DenseColumns<T> {
    /// Zeros in those of the design's columns that are marked in `is_held`.
    pub fn zeros(rows: usize, is_held: &[bool]) -> Self {
        let stride = if rows < 8 * LINE { rows } else { rows.next_multiple_of(LINE) };
        let mut held = 0;
        let place = |&is_held: &bool| {
            held += usize::from(is_held);
            held - usize::from(is_held)
        };
        let places = is_held.iter().map(place).collect();
        let values: Vec<T> = matrix_storage(stride * held + LINE);
        Self {
            rows,
            places,
            first: values.as_ptr().align_offset(size_of::<[T; LINE]>()).min(LINE),
            values,
            stride,
            element: PhantomData,
        }
    }

    /// Stores a block of rows of `width` values from `first_row` on. The k-th column held here is the
    /// block's column `sources[k]`. Returns whether the type holds them exactly.
    pub fn set_rows(&mut self, first_row: usize, block: &[f64], width: usize, sources: &[usize]) -> bool {
        const ROWS_IN_CACHE: usize = 64;
        let mut is_exact = true;
        for (index, rows) in block.chunks(ROWS_IN_CACHE * width).enumerate() {
            let (first, count) = (first_row + index * ROWS_IN_CACHE, rows.len() / width);
            for (column, &source) in self.values[self.first..].chunks_exact_mut(self.stride).zip(sources) {
                for (row, stored) in column[first..first + count].iter_mut().enumerate() {
                    let value = rows[row * width + source];
                    *stored = T::nearest(value);
                    is_exact &= size_of::<T>() == size_of::<f64>() || (*stored).into() == value;
                }
            }
        }
        is_exact
    }

    /// Stores one value. Returns whether the type holds it exactly.
    #[inline]
    pub fn set(&mut self, row: usize, column: usize, value: f64) -> bool {
        self.values[self.first + self.places[column] * self.stride + row] = T::nearest(value);
        T::nearest(value).into() == value
    }

    /// Gives `column` the place of another.
    pub fn assign(&mut self, column: usize, place: usize) {
        self.places[column] = place;
    }

    pub fn column_mut(&mut self, column: usize) -> &mut [T] {
        &mut self.values[self.first + self.places[column] * self.stride..][..self.rows]
    }
}

impl<'a, T> DenseColumns<T, &'a [T]> {
    /// Column k is the one at `order[k]` in `values`.
    pub fn borrowed(values: &'a [T], rows: usize, order: &[usize]) -> Self {
        Self { rows, places: order.to_vec(), values, first: 0, stride: rows, element: PhantomData }
    }
}

impl<T: Stored, S: Deref<Target = [T]>> DenseColumns<T, S> {
    #[inline(always)]
    fn column(&self, column: usize) -> &[T] {
        &self.values[self.first + self.places[column] * self.stride..][..self.rows]
    }

    /// What the kernels leave of the centre of each of `columns`, if they leave any.
    fn remainders(columns: &[usize], centers: &[f64]) -> impl Iterator<Item = f64> {
        columns
            .iter()
            .take_while(|_| T::RAISE != 0.0)
            .map(|&column| centers[column] - T::pivot(centers[column]))
    }

    /// [`Design::products`] with one vector. Distant parts of `columns` are read side by side: the
    /// processor fetches ahead in each, and memory serves several streams faster than one.
    fn streamed_products(&self, columns: &[usize], centers: &[f64], vector: &[f64], products: &mut [f64]) {
        let part = columns.len().div_ceil(STREAMS);
        products.fill(0.0);
        for (first, vector) in (0..).step_by(STREAM_ROWS).zip(vector.chunks(STREAM_ROWS)) {
            for step in 0..part {
                let chosen = from_fn(|stream| columns[(stream * part + step).min(columns.len() - 1)]);
                let values = chosen.map(|column| &self.column(column)[first..][..vector.len()]);
                let sums = pulp::Arch::new().dispatch(Tile::<T, STREAMS, 1> {
                    columns: values,
                    centers: chosen.map(|column| T::pivot(centers[column])),
                    vectors: [vector],
                    upcoming: values.map(|values| &values[values.len().min(BYTES_AHEAD / size_of::<T>())..]),
                });
                let products = products[step..].iter_mut().step_by(part);
                products.zip(sums).for_each(|(product, [sum])| *product += sum);
            }
        }
    }

    /// [`Design::products`] in tiles of C columns and V vectors. A short tile repeats its last.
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
                let centers = padded(first).map(|column| T::pivot(centers[column]));
                for (index, vectors) in vectors.chunks(V).enumerate() {
                    let vectors = from_fn(|v| &vectors[v.min(vectors.len() - 1)][rows.clone()]);
                    let sums = pulp::Arch::new().dispatch(Tile::<T, C, V> {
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

    /// [`Design::products`] with a few vectors, which it first lays side by side.
    fn bundled_products(&self, columns: &[usize], centers: &[f64], vectors: &[&[f64]], products: &mut [f64]) {
        const HEIGHT: usize = 512;
        const WIDTH: usize = 4;
        let mut bundle = [Lanes::ZERO; HEIGHT];
        products.fill(0.0);
        for rows in (0..self.rows).step_by(HEIGHT).map(|first| first..self.rows.min(first + HEIGHT)) {
            for (lane, vector) in vectors.iter().enumerate() {
                zip(&mut bundle, &vector[rows.clone()]).for_each(|(line, &value)| line.0[lane] = value);
            }
            let padded =
                |first: usize| -> [usize; WIDTH] { from_fn(|k| columns[(first + k).min(columns.len() - 1)]) };
            let values = |first: usize| padded(first).map(|column| &self.column(column)[rows.clone()]);
            for (first, products) in (0..).step_by(WIDTH).zip(products.chunks_mut(WIDTH * vectors.len())) {
                let sums = pulp::Arch::new().dispatch(BundleTile {
                    columns: values(first),
                    centers: padded(first).map(|column| T::pivot(centers[column])),
                    bundle: &bundle[..rows.len()],
                    upcoming: values(first + WIDTH),
                });
                for (sums, products) in zip(sums, products.chunks_mut(vectors.len())) {
                    zip(products, sums.0).for_each(|(product, sum)| *product += sum);
                }
            }
        }
    }

    /// [`Design::add_combinations`] for `totals` that have the rows from `first_row` on.
    fn add_to_rows(
        &self,
        (columns, centers): (&[usize], &[f64]),
        factors: &[f64],
        first_row: usize,
        totals: &mut [&mut [f64]],
    ) {
        let is_used = |factors: &[f64]| factors.iter().any(|&factor| factor != 0.0);
        let count = totals.first().map_or(0, |total| total.len());
        for rows in (0..count).step_by(TILE_ROWS).map(|start| start..count.min(start + TILE_ROWS)) {
            let mut used = zip(columns, factors.chunks(totals.len())).filter(|own| is_used(own.1)).peekable();
            while used.peek().is_some() {
                let tile: ArrayVec<_, TILE_COLUMNS> = used.by_ref().take(TILE_COLUMNS).collect();
                for (first, totals) in (0..).step_by(TOTALS).zip(totals.chunks_mut(TOTALS)) {
                    let term = |&(&column, factors): &(&usize, &[f64])| {
                        let factors = from_fn(|v| factors.get(first + v).copied().unwrap_or(0.0));
                        let values = &self.column(column)[first_row + rows.start..];
                        is_used(&factors).then(|| (values, T::pivot(centers[column]), factors))
                    };
                    let terms: ArrayVec<_, TILE_COLUMNS> = tile.iter().filter_map(term).collect();
                    let mut totals: ArrayVec<_, TOTALS> =
                        totals.iter_mut().map(|total| &mut total[rows.clone()]).collect();
                    pulp::Arch::new().dispatch(Combinations { terms: &terms, totals: &mut totals });
                }
            }
        }
    }
}

impl<T: Stored, S: Deref<Target = [T]> + Sync> Design for DenseColumns<T, S> {
    fn entries(&self, _: usize) -> usize {
        self.rows
    }

    fn copy_entries(&self, column: usize, rows: &mut Vec<u32>, values: &mut Vec<f64>) {
        rows.extend(0..self.rows as u32);
        values.extend(self.column(column).iter().map(|&value| value.into()));
    }

    fn copy_centered(&self, column: usize, center: f64, first_row: usize, values: &mut [f64]) {
        let stored = &self.column(column)[first_row..];
        vectorized(
            #[inline(always)]
            || values.iter_mut().zip(stored).for_each(|(value, &stored)| *value = stored.into() - center),
        );
    }

    fn mean_and_scatter(&self, column: usize, weights: &[f64], total: f64) -> (f64, f64) {
        mean_and_scatter(self.column(column), weights, total)
    }

    fn products(&self, columns: &[usize], centers: &[f64], vectors: &[&[f64]], products: &mut [f64]) {
        let of_share = |(columns, products): (&[usize], &mut [f64])| match vectors.len() {
            1 if self.rows >= LONG_ROWS => self.streamed_products(columns, centers, vectors[0], products),
            1 => self.tiled_products::<4, 1>(columns, centers, vectors, products),
            5.. if has_many_registers() => self.tiled_products::<3, 8>(columns, centers, vectors, products),
            5..=LINE if size_of::<T>() == size_of::<f64>() && self.rows >= LONG_ROWS => {
                self.bundled_products(columns, centers, vectors, products)
            }
            // More sums than these would not stay in sixteen registers.
            5 | 9 | 10 => self.tiled_products::<2, 5>(columns, centers, vectors, products),
            _ => self.tiled_products::<2, 4>(columns, centers, vectors, products),
        };
        match shares(columns.len(), self.rows * vectors.len()) {
            Some(share) => columns
                .par_chunks(share)
                .zip(products.par_chunks_mut(share * vectors.len()))
                .for_each(of_share),
            None => of_share((columns, products)),
        }
        if Self::remainders(columns, centers).any(|remainder| remainder != 0.0) {
            let totals = vectors.iter().map(|vector| total(vector));
            for (v, total) in totals.enumerate() {
                let own = products[v..].iter_mut().step_by(vectors.len());
                zip(own, Self::remainders(columns, centers)).for_each(|(own, rest)| *own -= rest * total);
            }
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
        for (v, total) in totals.iter_mut().enumerate() {
            let terms = zip(Self::remainders(columns, centers), factors.iter().skip(v).step_by(width));
            let constant: f64 = terms.map(|(remainder, factor)| remainder * factor).sum();
            if constant != 0.0 {
                total.iter_mut().for_each(|value| *value -= constant);
            }
        }
        if let [total] = totals {
            let add = |first_row: usize, rows: &mut [f64]| {
                let term = |(&column, &factor): (&usize, &f64)| Term {
                    column: &self.column(column)[first_row..],
                    center: T::pivot(centers[column]),
                    factor,
                };
                add_terms(zip(columns, factors).map(term), rows)
            };
            return match shares(self.rows, columns.len()) {
                Some(share) => {
                    total.par_chunks_mut(share).enumerate().for_each(|(k, rows)| add(k * share, rows))
                }
                None => add(0, total),
            };
        }
        let Some(share) = shares(self.rows, columns.len() * width) else {
            return self.add_to_rows((columns, centers), factors, 0, totals);
        };
        let mut parts = Vec::from_iter((0..self.rows).step_by(share).map(|first| (first, Vec::new())));
        for total in totals {
            zip(&mut parts, total.chunks_mut(share)).for_each(|(part, rows)| part.1.push(rows));
        }
        parts
            .par_iter_mut()
            .for_each(|(first, totals)| self.add_to_rows((columns, centers), factors, *first, totals));
    }

    fn gram(
        &self,
        columns: &[usize],
        first: usize,
        centers: &[f64],
        weights: &[f64],
        mut block: MatMut<'_, f64>,
    ) {
        if columns.len() - first <= MOST_UNPACKED {
            return cross_products((self, columns), (self, &columns[first..]), centers, weights, block);
        }
        // Rows without weight are left out.
        let weighted: Vec<usize> = (0..self.rows).filter(|&row| weights[row] > 0.0).collect();
        let mut panel = Mat::zeros(GRAM_ROWS.min(weighted.len()), columns.len());
        block.fill(0.0);
        let (mut with_known, mut corner) = block.split_at_row_mut(first);
        for rows in weighted.chunks(GRAM_ROWS) {
            let roots: [f64; GRAM_ROWS] = from_fn(|k| rows.get(k).map_or(0.0, |&row| weights[row].sqrt()));
            for (k, &column) in columns.iter().enumerate() {
                let (stored, center) = (self.column(column), centers[column]);
                for ((value, &row), root) in panel.col_as_slice_mut(k).iter_mut().zip(rows).zip(&roots) {
                    *value = root * (stored[row].into() - center);
                }
            }
            let (known, added) = panel.subrows(0, rows.len()).split_at_col(first);
            add_product(with_known.as_mut(), known.transpose(), added);
            add_gram(corner.as_mut(), added);
        }
        mirror_lower(corner);
    }

    fn rough_gram(
        &self,
        columns: &[usize],
        first: usize,
        centers: &[f64],
        weights: &[f64],
        block: MatMut<'_, f64>,
    ) {
        if columns.len() < LEAST_ROUGH || columns.len() - first <= LINE {
            return self.signed_gram(columns, first, centers, weights, block);
        }
        let centered = Vec::from_iter(columns.iter().map(|&column| (self.column(column), centers[column])));
        rough_gram(&centered, weights, block);
    }
}
