//! What a regression has found.

use crate::regression::{self, Fit, Point, Remarks};

/// The fits along a path of λ values. It is the same on all agents.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Path {
    /// By decreasing λ.
    pub estimates: Vec<Estimate>,
    /// The objective of the model with only an intercept.
    pub null_objective: f64,
    /// If there were folds.
    pub cross_validation: Option<CrossValidation>,
    /// What is unusual about the fit, though not wrong, such as constant columns.
    pub notes: Vec<String>,
    /// Where the tolerance was missed, on all rows or in a fold, and what would help.
    pub warning: Option<String>,
}

/// The fit at one λ.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The weight of the penalty.
    pub lambda: f64,
    /// The first of `intercepts`.
    pub intercept: f64,
    /// One; or with K classes of the multinomial loss or K responses, one for each.
    pub intercepts: Vec<f64>,
    /// One for each column, in its own units; for each of `intercepts` in turn.
    pub coefficients: Vec<f64>,
    /// The objective at these coefficients.
    pub objective: f64,
    /// The duality gap, divided by the objective of the model with only an intercept.
    pub gap: f64,
    /// Whether the gap is within the tolerance.
    pub converged: bool,
    /// Sweeps, or rounds of `consensus`.
    pub iterations: usize,
}

/// The errors on held-out rows. Each vector that has no other length has a value for each λ.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CrossValidation {
    /// By fold: its [`Measure`](crate::Measure). A validation set counts as one fold.
    pub errors: Vec<Vec<f64>>,
    /// By fold: the gaps of the fits without it.
    pub gaps: Vec<Vec<f64>>,
    /// The sum of each fold's observation weights.
    pub fold_weights: Vec<f64>,
    /// The weighted mean of the folds' errors.
    pub mean: Vec<f64>,
    /// Its standard error.
    pub standard_error: Vec<f64>,
    /// The place on the path of the best mean.
    pub best: usize,
    /// The place of the largest λ whose mean is within one standard error of the best.
    pub within_one_se: usize,
}

impl Path {
    pub(super) fn new(fit: Fit, remarks: &Remarks<'_>) -> Self {
        let estimates = fit.lambdas.iter().zip(&fit.points).map(|(&lambda, point)| Estimate {
            lambda,
            intercept: point.intercepts[0],
            intercepts: point.intercepts.clone(),
            coefficients: by_response(point, fit.deviations.len()),
            objective: point.objective,
            gap: point.gap,
            converged: point.gap <= remarks.algorithm.stopping.tolerance,
            iterations: point.iterations,
        });
        Self {
            estimates: estimates.collect(),
            null_objective: fit.null_objective,
            notes: remarks.notes(&fit),
            warning: remarks.misses(&fit),
            cross_validation: fit.cross_validation.map(CrossValidation::new),
        }
    }
}

fn by_response(point: &Point, columns: usize) -> Vec<f64> {
    let responses = point.intercepts.len();
    let mut all = vec![0.0; responses * columns];
    point
        .coefficients
        .iter()
        .for_each(|&(number, value)| all[number % responses * columns + number / responses] = value);
    all
}

impl CrossValidation {
    fn new(validation: regression::CrossValidation) -> Self {
        let regression::CrossValidation {
            errors,
            gaps,
            fold_weights,
            mean,
            standard_error,
            best,
            within_one_se,
            ..
        } = validation;
        Self { errors, gaps, fold_weights, mean, standard_error, best, within_one_se }
    }
}
