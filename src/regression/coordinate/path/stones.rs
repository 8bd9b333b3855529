//! Stepping stones to a λ that lies far below the last.
//!
//! Far from its solution a loss is unlike its quadratic model. Where classes nearly separate, Newton's steps then
//! overshoot by orders of magnitude, and one fit takes longer than a whole path. So rough fits at values of λ in
//! between lead up to it, and are not recorded.

use super::{Batch, Path, Solver};
use crate::regression::coordinate::minimizer::Minimizer;
use crate::regression::loss::Loss;

/// The share of a λ that the next stone has, and that which may be reached without one.
const STRIDE: f64 = 0.5;
const LEAP: f64 = 0.25;
/// A longer way is taken in longer strides.
const MOST_STONES: f64 = 16.0;
/// The gap of a stone, as a share of the last objective.
const ROUGHNESS: f64 = 5e-2;

impl<L: Loss> Path<'_, L> {
    /// The λ of a stone, with the place in the grid of the one that it leads to, if that needs any.
    pub(super) fn next_stone(&self) -> Option<(usize, f64)> {
        let (&(index, lambda), level) =
            (self.lambdas.last()?, self.guesses.trend.latest_lambda().or(self.null_level)?);
        let (way, is_curved) = (lambda / level, !self.problem.loss.is_quadratic());
        (is_curved && way > 0.0 && way < LEAP)
            .then(|| (index, level * STRIDE.min(way.powf(MOST_STONES.recip()))))
    }
}

impl<L: Loss, M: Minimizer<L>> Solver<'_, L, M> {
    /// A stone for each path that needs one.
    pub(super) fn next_stones(&mut self) -> Option<Batch> {
        let fits = Vec::from_iter(
            (0..self.paths.len()).filter_map(|own| Some((own, self.paths[own].next_stone()?))),
        );
        let share = |&(place, _): &(usize, _)| {
            let iterate = &self.iterates[place];
            iterate.certificate.objective / iterate.problem.null_objective
        };
        let tolerance = ROUGHNESS * fits.iter().map(share).fold(1.0, f64::min);
        self.batch_of(fits, tolerance.max(self.stopping.tolerance))
    }
}
