//! The products of a problem's standardised columns and centred responses, with the rows weighted by s·w.

use faer::Mat;

use crate::linalg::{Moments, SparseMoments, Term, add_terms, mirror_lower};
use crate::regression::scaling::Scaling;

/// The error of a moment, as a share of the product of its two columns' lengths.
const MOMENT_ERROR: f64 = 8.0 * f64::EPSILON;

/// The responses count as the last columns.
pub enum Gram {
    Dense(Mat<f64>),
    Sparse(SparseGram),
}

/// It is centred and scaled on the fly.
pub struct SparseGram {
    pub moments: SparseMoments,
    /// Each column's centre less its shift, its scale times √s, and its weighted sum about its shift.
    centers: Vec<f64>,
    scales: Vec<f64>,
    pub sums: Vec<f64>,
    error: f64,
}

fn centers_and_scales(scaling: &Scaling) -> (Vec<f64>, Vec<f64>) {
    let scales = scaling.scales.iter().copied().chain(scaling.null_intercepts.iter().map(|_| 1.0));
    (
        [&scaling.centers[..], &scaling.null_intercepts].concat(),
        scales.map(|scale| scale * scaling.loss_scale.sqrt()).collect(),
    )
}

impl Gram {
    pub fn dense(mut moments: Moments, scaling: &Scaling) -> Self {
        let (centers, scales) = centers_and_scales(scaling);
        moments.recenter(&centers);
        let mut gram = Mat::zeros(scales.len(), scales.len());
        for j in 0..scales.len() {
            for ((entry, product), scale) in
                gram.col_as_slice_mut(j)[j..].iter_mut().zip(moments.column(j)).zip(&scales[j..])
            {
                *entry = scales[j] * product * scale;
            }
        }
        mirror_lower(gram.as_mut());
        Self::Dense(gram)
    }

    /// The moments are plain sums over at most so many `rows`.
    pub fn sparse(moments: SparseMoments, rows: usize, scaling: &Scaling) -> Self {
        let (mut centers, scales) = centers_and_scales(scaling);
        centers.iter_mut().zip(&moments.pattern.shifts).for_each(|(center, shift)| *center -= shift);
        let sums = moments.products_with([(moments.pattern.ones(), 1.0)].into_iter());
        let mut gram = SparseGram { moments, centers, scales, sums, error: 0.0 };
        let cancellation =
            |j: usize| gram.moments.product(j, j) * gram.scales[j].powi(2) / gram.entry(j, j).abs();
        let worst = (0..gram.scales.len()).map(cancellation).fold(1.0, f64::max);
        gram.error = (worst * (MOMENT_ERROR + f64::EPSILON * (rows as f64).sqrt())).min(1.0);
        Self::Sparse(gram)
    }

    /// Of an entry, as a share of the product of its two columns' lengths.
    pub fn error(&self) -> f64 {
        match self {
            Self::Dense(_) => MOMENT_ERROR,
            Self::Sparse(gram) => gram.error,
        }
    }

    #[inline]
    pub fn entry(&self, row: usize, column: usize) -> f64 {
        match self {
            Self::Dense(gram) => gram[(row, column)],
            Self::Sparse(gram) => gram.entry(row, column),
        }
    }

    /// Adds the first rows of some columns, given with their factors, to `total`.
    pub fn add_columns(&self, terms: impl Iterator<Item = (usize, f64)> + Clone, total: &mut [f64]) {
        match self {
            Self::Dense(gram) => add_terms(
                terms.map(|(j, factor)| Term { column: gram.col_as_slice(j), center: 0.0, factor }),
                total,
            ),
            Self::Sparse(SparseGram { moments, centers, scales, .. }) => {
                let (terms, ones) =
                    (terms.map(|(j, factor)| (j, factor * scales[j])), moments.pattern.ones());
                let constant: f64 = terms.clone().map(|(j, factor)| -factor * centers[j]).sum();
                let products = moments.products_with(terms.chain([(ones, constant)]));
                for (j, total) in total.iter_mut().enumerate() {
                    *total += scales[j] * (products[j] - centers[j] * products[ones]);
                }
            }
        }
    }
}

impl SparseGram {
    fn entry(&self, i: usize, j: usize) -> f64 {
        let Self { moments, centers, scales, sums, .. } = self;
        let about_center = sums[j] - centers[j] * sums[moments.pattern.ones()];
        scales[i] * (moments.product(i, j) - centers[j] * sums[i] - centers[i] * about_center) * scales[j]
    }
}
