//! Where a path ends before its last λ: by `model.max_nonzero` or by `cv.patience`.

use crate::regression::cross_validation::CrossValidation;
use crate::regression::folds::FoldSize;
use crate::regression::path::Point;
use crate::regression::progress::Progress;
use crate::regression::settings::Model;

/// The fewest values of λ that the folds solve between two looks at their mean. Each look costs them a new start.
const LEAST_STAGE: usize = 16;

#[derive(Clone, Copy)]
pub struct PathEnd<'a> {
    pub model: &'a Model,
    /// Over all agents.
    pub folds: &'a [FoldSize],
}

impl PathEnd<'_> {
    /// The values of λ that the path has at most, by the points that are finished.
    pub fn length(self, progress: &Progress) -> usize {
        let Progress { lambdas, paths, .. } = progress;
        let is_too_large =
            |point: &Point| self.model.max_nonzero.is_some_and(|most| point.features().count() > most);
        let out_of_patience = self.model.patience.and_then(|patience| {
            let validation = CrossValidation::new(self.model, paths, self.folds)?;
            let mut best = 0;
            let last = validation.mean.iter().enumerate().position(|(index, &mean)| {
                best = if validation.measure.prefers(mean, validation.mean[best]) { index } else { best };
                index - best >= patience
            });
            Some(last? + 1)
        });
        [paths[0].iter().position(is_too_large), out_of_patience]
            .into_iter()
            .flatten()
            .fold(lambdas.len(), usize::min)
    }

    /// How far to solve all paths before looking again.
    pub fn next_look(self, progress: &Progress) -> usize {
        let done = progress.paths.iter().map(Vec::len).min().unwrap_or(0);
        let patience = self.model.patience.filter(|_| progress.paths.len() > 1);
        patience.map_or(usize::MAX, |patience| done.saturating_add(patience.max(LEAST_STAGE)))
    }
}
