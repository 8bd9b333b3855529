//! The Gram matrices of a loss on rows.

use std::iter::zip;
use std::ops::Range;

use faer::{Mat, MatMut};

use super::RowLoss;
use crate::linalg::{total, vectorized};
use crate::regression::loss::{Loss, Precision};
use crate::regression::scaling::Scaling;

impl RowLoss<'_> {
    /// Writes the columns from `first` on of Z'·diag(weights)·Z, for the standardised columns Z of `coefficients`.
    pub(super) fn gram(
        &self,
        (weights, precision): (&[f64], Precision),
        coefficients: &[usize],
        first: usize,
        mut block: MatMut<'_, f64>,
    ) {
        /// Squares of other columns may be beyond single precision.
        const ROUGH_SPREADS: Range<f64> = 1e-10..1e10;
        let (Scaling { centers, scales, .. }, responses) = (&self.scaling, self.base.len());
        let (mut columns, mut places) = (Vec::new(), Vec::new());
        let intercept = self
            .standardized()
            .locate(coefficients, &mut columns, &mut places)
            .map(|place| place / responses);
        places.iter_mut().for_each(|place| *place /= responses);
        let known = places.partition_point(|&place| place < first);
        if known < columns.len() {
            let mut gram = Mat::zeros(columns.len(), columns.len() - known);
            let is_in_range = |&column: &usize| ROUGH_SPREADS.contains(&self.scaling.spreads[column]);
            match precision == Precision::Rough && columns.iter().all(is_in_range) {
                true => self.shard.design.rough_gram(&columns, known, centers, weights, gram.as_mut()),
                false => self.shard.design.signed_gram(&columns, known, centers, weights, gram.as_mut()),
            }
            for (k, (&column, place)) in zip(&columns, &places).skip(known).enumerate() {
                let (mut entries, scale) = (block.as_mut().col_mut(place - first), scales[column]);
                for ((&other, &row), product) in zip(&columns, &places).zip(gram.col_as_slice(k)) {
                    entries[row] = product * scales[other] * scale;
                }
            }
        }
        let Some(intercept) = intercept else { return };
        let from = if intercept < first { known } else { 0 };
        let mut sums = vec![0.0; columns.len() - from];
        if !sums.is_empty() {
            self.shard.design.products(&columns[from..], centers, &[weights], &mut sums);
        }
        let scaled = zip(&columns[from..], sums).map(|(&column, sum)| sum * scales[column]);
        for (&place, product) in zip(&places[from..], scaled).chain([(&intercept, total(weights))]) {
            for (i, j) in [(place, intercept), (intercept, place)].into_iter().filter(|&(_, j)| j >= first) {
                block[(i, j - first)] = product;
            }
        }
    }

    /// The standardised columns of `coefficients`.
    pub(super) fn columns(&self, coefficients: &[usize]) -> Mat<f64> {
        let mut columns = Mat::zeros(self.shard.rows(), coefficients.len() / self.base.len());
        for (k, &coefficient) in coefficients.iter().step_by(self.base.len()).enumerate() {
            let (column, values) = (self.scaling.split(coefficient).0, columns.col_as_slice_mut(k));
            values.fill(1.0);
            if column < self.shard.columns {
                self.shard.design.copy_centered(column, self.scaling.centers[column], 0, values);
                values.iter_mut().for_each(|value| *value *= self.scaling.scales[column]);
            }
        }
        columns
    }

    /// Adds to each row the squares of its standardised values in the stored columns of `coefficients`.
    pub(super) fn add_squares(&self, coefficients: &[usize], squares: &mut [f64]) {
        const ROWS_IN_CACHE: usize = 2048;
        let (Scaling { centers, scales, .. }, mut values) = (&self.scaling, [0.0; ROWS_IN_CACHE]);
        let (mut columns, mut places) = (Vec::new(), Vec::new());
        self.standardized().locate(coefficients, &mut columns, &mut places);
        for (first, squares) in (0..).step_by(ROWS_IN_CACHE).zip(squares.chunks_mut(ROWS_IN_CACHE)) {
            for &column in &columns {
                let (values, scale) = (&mut values[..squares.len()], scales[column]);
                self.shard.design.copy_centered(column, centers[column], first, values);
                vectorized(
                    #[inline(always)]
                    || zip(&mut *squares, values).for_each(|(sum, value)| *sum += (*value * scale).powi(2)),
                );
            }
        }
    }

    /// A matrix R with R'R = D'·H·D, for D of `count` columns that `direction` writes over zeros.
    pub(super) fn hessian_root(
        &self,
        curvature: &[f64],
        count: usize,
        mut add_direction: impl FnMut(usize, &mut [f64]),
    ) -> Mat<f64> {
        let roots: Vec<f64> = curvature.iter().map(|curvature| curvature.sqrt()).collect();
        let mut root = Mat::zeros(roots.len(), count);
        for k in 0..count {
            add_direction(k, root.col_as_slice_mut(k));
            zip(root.col_as_slice_mut(k), &roots).for_each(|(value, root)| *value *= root);
        }
        root
    }

    /// The whole Hessian of classes with these `couplings`, from a Gram matrix for each pair of them.
    pub(super) fn gram_of_pairs(
        &self,
        (couplings, precision): (&[f64], Precision),
        coefficients: &[usize],
        first: usize,
        mut block: MatMut<'_, f64>,
    ) {
        let (classes, rows) = (self.base.len(), self.shard.rows());
        let mut gram = Mat::zeros(block.nrows() / classes, block.ncols() / classes);
        block.fill(0.0);
        for (k, l) in (0..classes).flat_map(|k| (0..k).map(move |l| (k, l))) {
            let pairs = zip(&couplings[k * rows..][..rows], &couplings[l * rows..]);
            self.gram(
                (&Vec::from_iter(pairs.map(|(a, b)| a * b)), precision),
                coefficients,
                first / classes,
                gram.as_mut(),
            );
            for j in 0..gram.ncols() {
                for (i, &entry) in gram.col_as_slice(j).iter().enumerate() {
                    for (own, other) in [(k, l), (l, k)] {
                        block[(i * classes + own, j * classes + own)] += entry;
                        block[(i * classes + own, j * classes + other)] = -entry;
                    }
                }
            }
        }
    }

    /// The Gram matrix of one response. Most rows are sure of not being of a given class, and count on the
    /// diagonal alone.
    pub(super) fn layer(
        &self,
        curvature: &[f64],
        coefficients: &[usize],
        (response, first): (usize, usize),
        mut block: MatMut<'_, f64>,
    ) {
        /// As a share of the mean curvature.
        const LIGHT: f64 = 1e-2;
        let own = &curvature[response * self.shard.rows()..][..self.shard.rows()];
        let least = if self.is_quadratic() { 0.0 } else { LIGHT * total(own) / own.len() as f64 };
        let split = |&value: &f64| if value < least { (0.0, value) } else { (value, 0.0) };
        let (heavy, light): (Vec<f64>, Vec<f64>) = own.iter().map(split).unzip();
        let precision = if self.is_quadratic() { Precision::Full } else { Precision::Rough };
        self.gram((&heavy, precision), coefficients, first, block.as_mut());
        let (Scaling { centers, scales, .. }, weight) = (&self.scaling, total(&light));
        let columns = coefficients.iter().step_by(self.base.len()).map(|&j| self.scaling.split(j).0);
        for (place, column) in columns.enumerate().skip(first).filter(|_| weight > 0.0) {
            let is_stored = column < self.shard.columns;
            let (mean, scatter) = if is_stored {
                self.shard.design.mean_and_scatter(column, &light, weight)
            } else {
                (0.0, 0.0)
            };
            block[(place, place - first)] +=
                (scatter + weight * (mean - centers[column]).powi(2)) * scales[column].powi(2);
        }
    }
}
