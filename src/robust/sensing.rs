//! One agent's sensing matrices, with the rows of missing readings taken as zero.

use std::borrow::Cow;

use faer::{Mat, MatMut, MatRef};
use rayon::prelude::*;

use super::Shape;
use super::compensated::{combine_rows, residual};
use super::products::Real;
use crate::linalg::{Eigen, add_gram, multiply, norm, threads};

/// Below this many matrix entries, waking threads costs more than it saves.
const WORTH_SHARING: usize = 1 << 19;

pub struct Sensing<'a> {
    shape: Shape,
    matrices: Cow<'a, [f64]>,
    missing: Vec<bool>,
    column_norms: Vec<f64>,
}

impl<'a> Sensing<'a> {
    pub fn new(shape: Shape, matrices: Cow<'a, [f64]>, missing: Vec<bool>) -> Self {
        let column_norm = |matrix: &[f64]| norm(matrix) / (shape.length as f64).sqrt();
        let column_norms = matrices.chunks_exact(shape.readings * shape.length).map(column_norm).collect();
        Self { shape, matrices, missing, column_norms }
    }

    /// Matrix after matrix, row after row.
    pub fn all_values(&self) -> &[f64] {
        &self.matrices
    }

    /// For each local reading.
    pub fn missing(&self) -> &[bool] {
        &self.missing
    }

    /// Whether `signal` has all its readings, and a matrix that is common to all.
    pub fn is_plain_copy(&self, signal: usize) -> bool {
        self.shape.common && !self.missing_of(signal).contains(&true)
    }

    /// The root mean square of the norms of the columns of A_l.
    pub fn column_norm(&self, signal: usize) -> f64 {
        self.column_norms[self.matrix_index(signal)]
    }

    /// The lower triangle of A_l·A_l'.
    pub fn gram(&self, signal: usize) -> Mat<f64> {
        let mut gram = gram_of_columns(self.matrix(signal).transpose());
        for (reading, _) in self.missing_of(signal).iter().enumerate().filter(|&(_, &missing)| missing) {
            gram.row_mut(reading).fill(0.0);
            gram.col_mut(reading).fill(0.0);
        }
        gram
    }

    /// The largest eigenvalue of A_l'A_l, with the rows of missing readings included.
    pub fn largest_eigenvalue(&self, signal: usize) -> f64 {
        let matrix = self.matrix(signal);
        let tall = if matrix.nrows() < matrix.ncols() { matrix.transpose() } else { matrix };
        Eigen::new(gram_of_columns(tall).as_ref()).largest()
    }

    /// images_l ← A_l·signals_l.
    pub fn apply(&self, signals: &[f64], images: &mut [f64]) {
        let batches = images.chunks_mut(self.batch() * self.shape.readings);
        batches.enumerate().for_each(|(batch, images)| self.forward(batch * self.batch(), signals, images));
    }

    /// images_l ← A_l·signals_l and returns_l ← A_l'·weights_l, in one pass over the matrices.
    pub fn apply_both_ways(&self, signals: &[f64], images: &mut [f64], weights: &[f64], returns: &mut [f64]) {
        self.for_each_batch(images, returns, |first, images, returns| {
            self.forward(first, signals, images);
            self.backward(first, &weights[first * self.shape.readings..][..images.len()], returns);
        });
    }

    /// errors_l ← measured_l − A_l·signals_l and returns_l ← A_l'·weights_l, by compensated sums.
    pub fn compensated_products(
        &self,
        measured: &[f64],
        signals: &[f64],
        errors: &mut [f64],
        weights: &[f64],
        returns: &mut [f64],
    ) {
        let Shape { readings, length, .. } = self.shape;
        self.for_each_batch(errors, returns, |first, errors, returns| {
            let parts = errors.chunks_exact_mut(readings).zip(returns.chunks_exact_mut(length));
            for (signal, (errors, total)) in (first..).zip(parts) {
                let (matrix, start) = (self.values(signal).0, signal * readings);
                for ((error, row), &measured) in
                    errors.iter_mut().zip(matrix.chunks_exact(length)).zip(&measured[start..])
                {
                    *error = residual(measured, row, &signals[signal * length..][..length]);
                }
                combine_rows(matrix, &weights[start..], total);
            }
            self.clear_missing(first, errors);
        });
    }

    /// images_l ← A_l·signals_l; `respond(l, images_l)` changes them; returns_l ← A_l'·images_l.
    /// The second product finds A_l still in cache, so the matrices cross the memory bus once.
    pub fn round_trip(
        &self,
        signals: &[f64],
        images: &mut [f64],
        returns: &mut [f64],
        respond: impl Fn(usize, &mut [f64]) + Sync,
    ) {
        self.for_each_batch(images, returns, |first, images, returns| {
            self.forward(first, signals, images);
            for (signal, image) in (first..).zip(images.chunks_exact_mut(self.shape.readings)) {
                respond(signal, image);
            }
            self.backward(first, images, returns);
        });
    }

    /// Shows `visit` each batch's first signal, and its parts of `images` and `returns`.
    fn for_each_batch(
        &self,
        images: &mut [f64],
        returns: &mut [f64],
        visit: impl Fn(usize, &mut [f64], &mut [f64]) + Sync,
    ) {
        let (Shape { signals, readings, length, .. }, size) = (self.shape, self.batch());
        let visit = |(batch, (images, returns))| visit(batch * size, images, returns);
        if threads() > 1 && signals * readings * length >= WORTH_SHARING {
            let images = images.par_chunks_mut(size * readings);
            images.zip(returns.par_chunks_mut(size * length)).enumerate().for_each(visit);
        } else {
            images
                .chunks_mut(size * readings)
                .zip(returns.chunks_mut(size * length))
                .enumerate()
                .for_each(visit);
        }
    }

    /// How many signals go through one matrix product: with a common matrix, a thread's share.
    fn batch(&self) -> usize {
        if self.shape.common { self.shape.signals.div_ceil(threads()).max(1) } else { 1 }
    }

    fn forward(&self, first: usize, signals: &[f64], images: &mut [f64]) {
        let Shape { readings, length, .. } = self.shape;
        let count = images.len() / readings;
        let signals = &signals[first * length..][..count * length];
        if count == 1 {
            f64::forward(self.values(first).0, signals, images);
        } else {
            let signals = MatRef::from_column_major_slice(signals, length, count);
            multiply(
                MatMut::from_column_major_slice_mut(images, readings, count),
                self.matrix(first),
                signals,
            );
        }
        self.clear_missing(first, images);
    }

    /// Zeroes the missing readings among the `images` of the signals from `first` on.
    pub fn clear_missing(&self, first: usize, images: &mut [f64]) {
        for (image, &missing) in images.iter_mut().zip(&self.missing[first * self.shape.readings..]) {
            *image = if missing { 0.0 } else { *image };
        }
    }

    fn backward(&self, first: usize, weights: &[f64], returns: &mut [f64]) {
        let Shape { readings, length, .. } = self.shape;
        let count = weights.len() / readings;
        if count == 1 {
            let (matrix, later) = self.values(first);
            return f64::backward(matrix, weights, returns, later);
        }
        multiply(
            MatMut::from_column_major_slice_mut(returns, length, count),
            self.matrix(first).transpose(),
            MatRef::from_column_major_slice(weights, readings, count),
        );
    }

    fn matrix_index(&self, signal: usize) -> usize {
        if self.shape.common { 0 } else { signal }
    }

    /// The values of A_l, and those of all later matrices.
    fn values(&self, signal: usize) -> (&[f64], &[f64]) {
        let size = self.shape.readings * self.shape.length;
        self.matrices[self.matrix_index(signal) * size..].split_at(size)
    }

    fn matrix(&self, signal: usize) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(self.values(signal).0, self.shape.readings, self.shape.length)
    }

    fn missing_of(&self, signal: usize) -> &[bool] {
        &self.missing[signal * self.shape.readings..][..self.shape.readings]
    }
}

fn gram_of_columns(matrix: MatRef<'_, f64>) -> Mat<f64> {
    let mut gram = Mat::zeros(matrix.ncols(), matrix.ncols());
    add_gram(gram.as_mut(), matrix);
    gram
}
