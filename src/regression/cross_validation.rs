//! The cross-validation curve, and the two choices of λ on it, as glmnet defines them.

use super::path::Point;

#[derive(Clone, Debug)]
pub struct CrossValidation {
    /// For messages.
    pub fold_names: Vec<String>,
    pub fold_weights: Vec<f64>,
    /// Each fold's mean squared error or deviance at each λ.
    pub errors: Vec<Vec<f64>>,
    /// Each fold's gap at each λ.
    pub gaps: Vec<Vec<f64>>,
    pub mean: Vec<f64>,
    pub standard_error: Vec<f64>,
    /// The index of the largest λ with the least error.
    pub best: usize,
    /// The index of the largest λ whose error is within one standard error of the least.
    pub within_one_se: usize,
}

impl CrossValidation {
    pub fn new(paths: &[Vec<Point>], fold_weights: Vec<f64>, fold_names: Vec<String>) -> Self {
        let errors: Vec<Vec<f64>> = paths
            .iter()
            .zip(&fold_weights)
            .map(|(path, weight)| path.iter().map(|point| point.test_error / weight).collect())
            .collect();
        let total: f64 = fold_weights.iter().sum();
        let average = |of: &dyn Fn(&[f64]) -> f64| {
            errors.iter().zip(&fold_weights).map(|(fold, weight)| weight * of(fold)).sum::<f64>() / total
        };
        let mean: Vec<f64> = (0..paths[0].len()).map(|index| average(&|fold| fold[index])).collect();
        let spread =
            |index: usize| average(&|fold| (fold[index] - mean[index]).powi(2)) / (paths.len() - 1) as f64;
        let standard_error: Vec<f64> = (0..mean.len()).map(|index| spread(index).sqrt()).collect();
        let first_below = |level: f64| mean.iter().position(|&error| error <= level);
        let best = first_below(mean.iter().copied().fold(f64::INFINITY, f64::min)).unwrap_or(0);
        let within_one_se = first_below(mean[best] + standard_error[best]).unwrap_or(best);
        let gaps = paths.iter().map(|path| path.iter().map(|point| point.gap).collect()).collect();
        Self { fold_names, fold_weights, errors, gaps, mean, standard_error, best, within_one_se }
    }
}
