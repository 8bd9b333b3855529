//! The cross-validation curve, and the two choices of λ on it, as glmnet defines them.

use super::folds::FoldSize;
use super::path::Point;
use super::settings::{Measure, Model};

/// A validation set counts as one fold, whose standard error is given as zero. A fold of weight zero, which
/// has no event, does not count.
#[derive(Clone, Debug)]
pub struct CrossValidation {
    pub measure: Measure,
    /// For messages: those of the folds that have paths of their own.
    pub fold_names: Vec<String>,
    pub fold_weights: Vec<f64>,
    /// Each fold's measure at each λ.
    pub errors: Vec<Vec<f64>>,
    /// Each fold's gap at each λ.
    pub gaps: Vec<Vec<f64>>,
    pub mean: Vec<f64>,
    pub standard_error: Vec<f64>,
    /// The index of the largest λ with the best mean.
    pub best: usize,
    /// The index of the largest λ whose mean is within one standard error of the best.
    pub within_one_se: usize,
}

impl CrossValidation {
    /// As far as the `paths` of all problems have come, if they have begun and hold rows out.
    pub(super) fn new(model: &Model, paths: &[Vec<Point>], folds: &[FoldSize]) -> Option<Self> {
        let tested =
            Vec::from_iter((0..paths.len()).filter_map(|index| Some((index, model.held_out(index)?))));
        let weighted = tested.iter().filter(|&&(_, fold)| folds[fold].weight(model) > 0.0).count();
        let count = tested.iter().map(|&(index, _)| paths[index].len()).min().filter(|&count| count > 0)?;
        let each = |of: &dyn Fn(&Point, usize) -> f64| -> Vec<Vec<f64>> {
            let of_fold = |&(index, fold): &(usize, usize)| {
                paths[index][..count].iter().map(|point| of(point, fold)).collect()
            };
            tested.iter().map(of_fold).collect()
        };
        let (errors, gaps) =
            (each(&|point, fold| point.test_error / folds[fold].weight(model)), each(&|point, _| point.gap));
        let fold_weights: Vec<f64> = tested.iter().map(|&(_, fold)| folds[fold].weight(model)).collect();
        let total: f64 = fold_weights.iter().sum();
        let average = |of: &dyn Fn(&[f64]) -> f64| {
            errors
                .iter()
                .zip(&fold_weights)
                .filter(|own| *own.1 > 0.0)
                .map(|(fold, weight)| weight / total * of(fold))
                .sum::<f64>()
        };
        let mean: Vec<f64> = (0..count).map(|index| average(&|fold| fold[index])).collect();
        let spread = |index: usize| {
            average(&|fold| (fold[index] - mean[index]).powi(2)) / (weighted - 1).max(1) as f64
        };
        let standard_error: Vec<f64> = (0..count).map(|index| spread(index).sqrt()).collect();
        let (measure, sign) = (model.measure, model.measure.sign());
        let first_within = |level: f64| mean.iter().position(|mean| sign * mean <= level);
        let best =
            first_within(mean.iter().map(|mean| sign * mean).fold(f64::INFINITY, f64::min)).unwrap_or(0);
        let within_one_se = first_within(sign * mean[best] + standard_error[best]).unwrap_or(best);
        let kind = model.folds.as_ref()?;
        let fold_names = tested.iter().filter(|own| own.0 > 0).map(|&(_, fold)| kind.name(fold)).collect();
        Some(Self {
            measure,
            fold_names,
            fold_weights,
            errors,
            gaps,
            mean,
            standard_error,
            best,
            within_one_se,
        })
    }
}
