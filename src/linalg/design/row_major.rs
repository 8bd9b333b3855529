//! A borrowed array that lies by rows, as NumPy's do.
//!
//! Reading a few of its columns would fetch a cache line for each value, so those come from copies,
//! which in time hold the working set. Many columns are served by one pass over all of them.

use std::array::from_fn;
use std::iter::zip;
use std::ops::Range;
use std::sync::Mutex;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::column_cache::ColumnCache;
use super::interface::Design;
use crate::linalg::products::Stored;
use crate::linalg::threads::{parallelism, shares};
use crate::linalg::{add_gram, axpy, mirror_lower, vectorized};

/// The copies may take one part in this many of the array, or else this many bytes.
const ARRAY_OVER_CACHE: usize = 4;
const LEAST_CACHE_BYTES: usize = 8 << 20;
/// A pass centres this much of the array at a time, which stays in a core's own cache.
const PANEL_VALUES: usize = 1 << 14;
const PANEL_COLUMNS: usize = 1024;
const GRAM_ROWS: usize = 256;
const STREAMS: usize = 4;

pub struct RowMajor<'a, T> {
    values: &'a [T],
    rows: usize,
    /// The array's column for each of the design's.
    order: Vec<usize>,
    cache: Mutex<ColumnCache<T>>,
}

impl<'a, T: Stored> RowMajor<'a, T> {
    pub fn new(values: &'a [T], rows: usize, order: &[usize]) -> Self {
        Self::with_cache(values, rows, order, Self::cached_columns(rows, order.len()))
    }

    /// With copies of at most so many columns, which is at least one.
    pub(super) fn with_cache(values: &'a [T], rows: usize, order: &[usize], capacity: usize) -> Self {
        Self {
            values,
            rows,
            order: order.to_vec(),
            cache: ColumnCache::new(rows, order.len(), capacity).into(),
        }
    }

    /// The most columns that are copied.
    pub fn cached_columns(rows: usize, columns: usize) -> usize {
        let least = LEAST_CACHE_BYTES / (rows * size_of::<T>()).max(1);
        least.max(columns.div_ceil(ARRAY_OVER_CACHE)).min(columns)
    }

    /// What `task` makes of copies of `columns`; `None` if they are too many.
    fn on_copies<R>(&self, columns: &[usize], task: impl FnOnce(&dyn Design) -> R) -> Option<R> {
        let mut cache = self.cache.lock().expect("a panic ends the job");
        cache.holding(columns, self.values, &self.order).map(|copies| task(copies))
    }

    fn on_copy<R>(&self, column: usize, task: impl FnOnce(&dyn Design) -> R) -> R {
        self.on_copies(&[column], task).expect("there is room for one column")
    }

    fn row(&self, row: usize) -> &[T] {
        &self.values[row * self.order.len()..][..self.order.len()]
    }

    /// What `task` makes of each thread's run of rows, at so many multiplications for each value.
    fn by_shares<R: Send>(&self, work: usize, task: impl Fn(Range<usize>) -> R + Sync) -> Vec<R> {
        let Some(share) = shares(self.rows, work * self.order.len()) else { return vec![task(0..self.rows)] };
        let firsts = (0..self.rows).into_par_iter().step_by(share);
        firsts.map(|first| task(first..self.rows.min(first + share))).collect()
    }

    /// The centres of `columns` in the array's order, and zero for the others.
    fn centers_in_place(&self, columns: &[usize], centers: &[f64]) -> Vec<f64> {
        let mut in_place = vec![0.0; self.order.len()];
        columns.iter().for_each(|&column| in_place[self.order[column]] = centers[column]);
        in_place
    }

    /// Shows `visit` all of `rows` less `centers`, in transposed panels with their first row and column.
    fn for_each_panel(
        &self,
        rows: Range<usize>,
        centers: &[f64],
        mut visit: impl FnMut(usize, usize, MatRef<'_, f64>),
    ) {
        let (mut room, height) = (vec![0.0; PANEL_VALUES], PANEL_VALUES / centers.len().min(PANEL_COLUMNS));
        for (first_column, centers) in (0..).step_by(PANEL_COLUMNS).zip(centers.chunks(PANEL_COLUMNS)) {
            for first in rows.clone().step_by(height) {
                let count = height.min(rows.end - first);
                let panel = &mut room[..count * centers.len()];
                vectorized(
                    #[inline(always)]
                    || {
                        for (row, centered) in (first..).zip(panel.chunks_exact_mut(centers.len())) {
                            let stored = zip(&self.row(row)[first_column..], centers);
                            zip(centered, stored)
                                .for_each(|(value, (&x, center))| *value = x.into() - center);
                        }
                    },
                );
                visit(first, first_column, MatRef::from_column_major_slice(panel, centers.len(), count));
            }
        }
    }

    /// For each of the array's columns, Σ w·(value − center); and with `SQUARES`, Σ w·(value − center)².
    /// Four rows are read side by side, since memory serves several streams faster than one.
    fn sums_about<const SQUARES: bool>(&self, centers: &[f64], weights: &[f64]) -> [Vec<f64>; 2] {
        let parts = self.by_shares(1, |rows| {
            let [mut firsts, mut seconds] = [(); 2].map(|()| vec![0.0; centers.len()]);
            let weighted: Vec<usize> = rows.filter(|&row| weights[row] != 0.0).collect();
            let part = weighted.len().div_ceil(STREAMS);
            for step in 0..part {
                let chosen: [_; STREAMS] = from_fn(|stream| weighted.get(stream * part + step));
                let weights = chosen.map(|row| row.map_or(0.0, |&row| weights[row]));
                let rows = chosen.map(|row| self.row(*row.unwrap_or(&weighted[step])));
                vectorized(
                    #[inline(always)]
                    || add_rows::<T, SQUARES>(rows, weights, centers, &mut firsts, &mut seconds),
                );
            }
            [firsts, seconds]
        });
        let add = |mut total: [Vec<f64>; 2], part: [Vec<f64>; 2]| {
            zip(&mut total, part).for_each(|(total, part)| axpy(1.0, &part, total));
            total
        };
        parts.into_iter().reduce(add).expect("there is a share")
    }
}

#[inline(always)]
fn add_rows<T: Stored, const SQUARES: bool>(
    [a, b, c, d]: [&[T]; STREAMS],
    weights: [f64; STREAMS],
    centers: &[f64],
    firsts: &mut [f64],
    seconds: &mut [f64],
) {
    let values = zip(zip(a, b), zip(c, d));
    for (((first, second), center), ((&a, &b), (&c, &d))) in zip(zip(zip(firsts, seconds), centers), values) {
        let [a, b, c, d] = [a.into() - center, b.into() - center, c.into() - center, d.into() - center];
        let terms = [weights[0] * a, weights[1] * b, weights[2] * c, weights[3] * d];
        *first += (terms[0] + terms[1]) + (terms[2] + terms[3]);
        if SQUARES {
            *second += (terms[0] * a + terms[1] * b) + (terms[2] * c + terms[3] * d);
        }
    }
}

impl<T: Stored> Design for RowMajor<'_, T> {
    fn entries(&self, _: usize) -> usize {
        self.rows
    }

    fn copy_entries(&self, column: usize, rows: &mut Vec<u32>, values: &mut Vec<f64>) {
        self.on_copy(column, |copy| copy.copy_entries(column, rows, values));
    }

    fn copy_centered(&self, column: usize, center: f64, first_row: usize, values: &mut [f64]) {
        self.on_copy(column, |copy| copy.copy_centered(column, center, first_row, values));
    }

    fn mean_and_scatter(&self, column: usize, weights: &[f64], total: f64) -> (f64, f64) {
        self.on_copy(column, |copy| copy.mean_and_scatter(column, weights, total))
    }

    /// The second pass also corrects the means, so that a constant comes out exactly.
    fn means_and_scatters(&self, columns: &[usize], weights: &[f64], total: f64) -> Vec<(f64, f64)> {
        let [mut rough, _] = self.sums_about::<false>(&vec![0.0; self.order.len()], weights);
        rough.iter_mut().for_each(|sum| *sum /= total);
        let [firsts, seconds] = self.sums_about::<true>(&rough, weights);
        let of_column =
            |&j: &usize| (rough[j] + firsts[j] / total, seconds[j] - firsts[j] * (firsts[j] / total));
        columns.iter().map(|&column| &self.order[column]).map(of_column).collect()
    }

    fn products(&self, columns: &[usize], centers: &[f64], vectors: &[&[f64]], products: &mut [f64]) {
        if let ([vector], true) = (vectors, columns.len() > self.order.len().div_ceil(ARRAY_OVER_CACHE)) {
            let [sums, _] = self.sums_about::<false>(&self.centers_in_place(columns, centers), vector);
            return zip(products, columns).for_each(|(product, &column)| *product = sums[self.order[column]]);
        }
        if self.on_copies(columns, |copies| copies.products(columns, centers, vectors, products)).is_some() {
            return;
        }
        let (centers, width) = (self.centers_in_place(columns, centers), vectors.len());
        let vectors = Mat::from_fn(self.rows, width, |row, v| vectors[v][row]);
        let parts = self.by_shares(width, |rows| {
            let mut sums = Mat::zeros(centers.len(), width);
            self.for_each_panel(rows, &centers, |row, column, panel| {
                let own = sums.subrows_mut(column, panel.nrows());
                matmul(own, Accum::Add, panel, vectors.subrows(row, panel.ncols()), 1.0, Par::Seq);
            });
            sums
        });
        for (&column, products) in zip(columns, products.chunks_exact_mut(width)) {
            for (v, product) in products.iter_mut().enumerate() {
                *product = parts.iter().map(|sums| sums[(self.order[column], v)]).sum();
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
        let terms =
            || zip(columns, factors.chunks_exact(width)).filter(|(_, own)| own.iter().any(|&f| f != 0.0));
        let (used, used_factors): (Vec<usize>, Vec<&[f64]>) = terms().unzip();
        let add =
            |copies: &dyn Design| copies.add_combinations(&used, centers, &used_factors.concat(), totals);
        if self.on_copies(&used, add).is_some() {
            return;
        }
        let (centers, mut all) = (self.centers_in_place(&used, centers), Mat::zeros(self.order.len(), width));
        for (&column, own) in terms() {
            own.iter().enumerate().for_each(|(v, &factor)| all[(self.order[column], v)] = factor);
        }
        let parts = self.by_shares(width, |rows| {
            let mut sums = Mat::zeros(rows.len(), width);
            self.for_each_panel(rows.clone(), &centers, |row, column, panel| {
                let own = sums.subrows_mut(row - rows.start, panel.ncols());
                matmul(own, Accum::Add, panel.transpose(), all.subrows(column, panel.nrows()), 1.0, Par::Seq);
            });
            sums
        });
        for (v, total) in totals.iter_mut().enumerate() {
            let sums = parts.iter().flat_map(|sums| sums.col_as_slice(v));
            zip(total.iter_mut(), sums).for_each(|(total, sum)| *total += sum);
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
        if self
            .on_copies(columns, |copies| copies.gram(columns, first, centers, weights, block.as_mut()))
            .is_some()
        {
            return;
        }
        let weighted: Vec<usize> = (0..self.rows).filter(|&row| weights[row] > 0.0).collect();
        let sources: Vec<(usize, f64)> = columns.iter().map(|&k| (self.order[k], centers[k])).collect();
        let mut room = Vec::new();
        block.fill(0.0);
        for rows in weighted.chunks(GRAM_ROWS) {
            room.clear();
            for &row in rows {
                let (stored, root) = (self.row(row), weights[row].sqrt());
                room.extend(sources.iter().map(|&(source, center)| root * (stored[source].into() - center)));
            }
            let panel = MatRef::from_row_major_slice(&room, rows.len(), columns.len());
            if first == 0 {
                add_gram(block.as_mut(), panel);
            } else {
                let (added, work) = (panel.subcols(first, block.ncols()), room.len() * block.ncols());
                matmul(block.as_mut(), Accum::Add, panel.transpose(), added, 1.0, parallelism(work));
            }
        }
        if first == 0 {
            mirror_lower(block);
        }
    }
}
