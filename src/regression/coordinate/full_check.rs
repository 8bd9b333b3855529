//! The check of a batch on the groups outside its candidates, which are zero. One that does not want to
//! move adds nothing to a duality gap.
//!
//! Along a path, the gradients of a batch lie close to the line from its first to its last. So only
//! those two are summed whole, and an agent sends just how far each group strays from its own line. By
//! the triangle inequality that clears nearly every group, and the others are summed exactly.
//!
//! Where a loss has rough gradients, the check starts from those, and a group must be clear by their error too.

use std::iter::zip;

use crate::error::Result;
use crate::network::Network;
use crate::regression::iterate::{Iterate, extend};
use crate::regression::loss::Loss;
use crate::regression::penalty::{Penalty, Subset};

/// With fewer fits, or fewer coefficients to check, the bounds cost as much as they save.
const LEAST_FITS: usize = 5;
const LEAST_COEFFICIENTS: usize = 500;
/// A group is cleared below this share of λ, which leaves room for rounding.
const CLEAR: f64 = 0.999;

#[derive(Default)]
pub struct FullCheck {
    /// For each fit, on the rest: this agent's gradient, and then the total or a guess of it.
    gradients: Vec<Vec<f64>>,
}

impl FullCheck {
    /// Collective: certifies `iterates`, which have been evaluated on `candidates`, on the `rest` too. Their
    /// gradients there are exact for every group that wants to move. On the others they are near enough to screen
    /// by, in the last iterate and in those that miss the `tolerance`.
    pub fn run<L: Loss>(
        &mut self,
        iterates: &mut [&mut Iterate<'_, L>],
        [candidates, rest]: [&Subset; 2],
        tolerance: f64,
        network: &mut Network,
    ) -> Result<()> {
        let (problem, shares) = (iterates[0].problem, shares_of_line(iterates));
        let is_rough = problem.loss.has_rough_gradients();
        if rest.coefficients.len() < LEAST_COEFFICIENTS || (shares.is_none() && !is_rough) {
            return extend(iterates, rest, &problem.whole, network);
        }
        self.gradients.resize(iterates.len(), Vec::new());
        self.gradients.iter_mut().for_each(|gradient| gradient.resize(rest.coefficients.len(), 0.0));
        let positions: Vec<_> = iterates.iter().map(|iterate| &iterate.position).collect();
        let (mut own, mut errors) =
            (Vec::from_iter(self.gradients.iter_mut().map(|own| &mut own[..])), Vec::new());
        match is_rough {
            true => errors = L::rough_gradients(&positions, &rest.coefficients, &mut own),
            false => L::gradients(&positions, &rest.coefficients, &mut own),
        }

        // The bound and λ are both linear along a line, so its ends decide.
        let decides = |fit: usize| shares.is_none() || fit == 0 || fit == iterates.len() - 1;
        let distances = shares.as_ref().map(|shares| self.distances_from_line(shares));
        let mut strays =
            distances.map_or(Vec::new(), |distances| dual_norms(&problem.penalty, rest, &distances));
        let totals =
            self.gradients.iter_mut().enumerate().filter(|(fit, _)| decides(*fit)).map(|own| &mut own.1[..]);
        network.sum_together(&mut Vec::from_iter(totals.chain([&mut strays[..], &mut errors])))?;
        strays.resize(rest.groups.len(), 0.0);
        let margins = zip(&*iterates, errors)
            .map(|(iterate, error)| error.sqrt() * iterate.problem.dual_norm_of_lengths);
        let margin = margins.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0);
        let mut is_clear = vec![true; rest.groups.len()];
        for (_, (iterate, total)) in
            zip(&*iterates, &self.gradients).enumerate().filter(|(fit, _)| decides(*fit))
        {
            let bounds = zip(dual_norms(&iterate.problem.penalty, rest, total), &strays);
            zip(&mut is_clear, bounds).for_each(|(is_clear, (norm, stray))| {
                *is_clear &= norm + stray + margin <= CLEAR * iterate.lambda
            });
        }

        let doubtful =
            Subset::of(&problem.penalty, zip(&rest.groups, is_clear).filter(|own| !own.1).map(|own| *own.0));
        let mut checked = candidates.clone();
        doubtful.groups.iter().for_each(|&group| checked.push(&problem.penalty, group));
        if doubtful.groups.is_empty() {
            iterates.iter_mut().for_each(|iterate| iterate.certify(&checked));
        } else {
            extend(iterates, &doubtful, &checked, network)?;
        }
        let last = iterates.len() - 1;
        for (fit, iterate) in iterates.iter_mut().enumerate() {
            if shares.is_none() || fit == last || iterate.certificate.gap > tolerance {
                let exact = doubtful.gather(&iterate.gradient);
                self.guess_gradient(fit, shares.as_deref(), rest, &mut iterate.gradient);
                doubtful.scatter(&exact, &mut iterate.gradient);
            }
        }
        Ok(())
    }

    /// Writes the gradient of a `fit` on the `rest`, as far as the totals tell it.
    fn guess_gradient(&self, fit: usize, shares: Option<&[f64]>, rest: &Subset, gradient: &mut [f64]) {
        let Some(shares) = shares else { return rest.scatter(&self.gradients[fit], gradient) };
        let ends = zip(&self.gradients[0], &self.gradients[shares.len() - 1]);
        for (&coefficient, (first, last)) in zip(&rest.coefficients, ends) {
            gradient[coefficient] = (1.0 - shares[fit]) * first + shares[fit] * last;
        }
    }

    /// For each coefficient, the farthest that this agent's gradients are from its line, at these `shares` of it.
    fn distances_from_line(&self, shares: &[f64]) -> Vec<f64> {
        let (first, last) = (&self.gradients[0], &self.gradients[shares.len() - 1]);
        let mut distances = vec![0.0; first.len()];
        for (own, share) in zip(&self.gradients, shares).take(shares.len() - 1).skip(1) {
            for ((distance, own), (first, last)) in zip(&mut distances, own).zip(zip(first, last)) {
                let own = (own - first - share * (last - first)).abs();
                *distance = if own > *distance { own } else { *distance };
            }
        }
        distances
    }
}

/// How far each fit is along the way from the first to the last, if they are enough fits of one path.
fn shares_of_line<L>(iterates: &[&mut Iterate<'_, L>]) -> Option<Vec<f64>> {
    let (first, span) = (&iterates[0], iterates[0].lambda - iterates[iterates.len() - 1].lambda);
    let is_one_path = iterates.iter().all(|iterate| iterate.problem.index == first.problem.index);
    // A bound makes the dual norm one-sided, so that it measures no distance.
    let is_line =
        is_one_path && !first.problem.penalty.has_bounds() && span > 0.0 && iterates.len() >= LEAST_FITS;
    is_line.then(|| iterates.iter().map(|iterate| (first.lambda - iterate.lambda) / span).collect())
}

/// Of each group of `subset`, whose coefficients have these `values`.
fn dual_norms(penalty: &Penalty, subset: &Subset, mut values: &[f64]) -> Vec<f64> {
    let of_group = |&group: &usize| {
        penalty.dual_norm_of(group, values.split_off(..penalty.span(group).len()).unwrap_or_default())
    };
    subset.groups.iter().map(of_group).collect()
}
