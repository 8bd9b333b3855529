//! The check of a batch on the groups outside its candidates, which are zero. One that does not want to
//! move adds nothing to a duality gap.
//!
//! Along a path, the gradients of a batch lie close to the line from its first to its last. So only
//! those two are summed whole, and an agent sends just how far each group strays from its own line. By
//! the triangle inequality that clears nearly every group, and the others are summed exactly.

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
    /// For each fit, on the rest: this agent's gradient, and then the total for the first and the last.
    gradients: Vec<Vec<f64>>,
}

impl FullCheck {
    /// Collective: certifies `iterates`, which have been evaluated on `candidates`, on the `rest` too. Their
    /// gradients there are exact for every group that wants to move, and otherwise near enough to screen by.
    pub fn run<L: Loss>(
        &mut self,
        iterates: &mut [&mut Iterate<'_, L>],
        [candidates, rest]: [&Subset; 2],
        network: &mut Network,
    ) -> Result<()> {
        let (problem, last) = (iterates[0].problem, iterates.len() - 1);
        let is_one_path = iterates.iter().all(|iterate| iterate.problem.index == problem.index);
        let span = iterates[0].lambda - iterates[last].lambda;
        // A bound makes the dual norm one-sided, so that it measures no distance.
        if !is_one_path
            || problem.penalty.has_bounds()
            || span <= 0.0
            || iterates.len() < LEAST_FITS
            || rest.coefficients.len() < LEAST_COEFFICIENTS
        {
            return extend(iterates, rest, &problem.whole, network);
        }
        let shares: Vec<f64> =
            iterates.iter().map(|iterate| (iterates[0].lambda - iterate.lambda) / span).collect();
        self.gradients.resize(iterates.len(), Vec::new());
        self.gradients.iter_mut().for_each(|gradient| gradient.resize(rest.coefficients.len(), 0.0));
        let positions: Vec<_> = iterates.iter().map(|iterate| &iterate.position).collect();
        L::gradients(&positions, &rest.coefficients, |fit, place, value| self.gradients[fit][place] = value);

        let mut strays = dual_norms(&problem.penalty, rest, &self.distances_from_line(&shares));
        let [first_total, between @ .., last_total] = &mut self.gradients[..] else {
            unreachable!("there are several")
        };
        network.sum_together(&mut [&mut *first_total, &mut *last_total, &mut strays])?;
        let [at_first, at_last] =
            [&*first_total, &*last_total].map(|total| dual_norms(&problem.penalty, rest, total));
        // The bound and λ are both linear along the line, so its ends decide.
        let [first_limit, last_limit] = [0, last].map(|fit| CLEAR * iterates[fit].lambda);
        let is_clear =
            |k: usize| at_first[k] + strays[k] <= first_limit && at_last[k] + strays[k] <= last_limit;

        let (mut checked, mut places, mut first) = (candidates.clone(), Vec::new(), 0);
        for (k, &group) in rest.groups.iter().enumerate() {
            let size = problem.penalty.groups()[group].span.len();
            if !is_clear(k) {
                checked.push(&problem.penalty, group);
                places.extend(first..first + size);
            }
            first += size;
        }
        let mut exact: Vec<f64> =
            between.iter().flat_map(|own| places.iter().map(|&place| own[place])).collect();
        if !exact.is_empty() {
            network.sum(&mut exact)?;
        }
        let mut exact = exact.into_iter();
        for (fit, (iterate, share)) in zip(iterates, shares).enumerate() {
            for (&coefficient, (first, last)) in zip(&rest.coefficients, zip(&*first_total, &*last_total)) {
                iterate.gradient[coefficient] = (1.0 - share) * first + share * last;
            }
            for (&place, value) in zip(places.iter().filter(|_| fit > 0 && fit < last), &mut exact) {
                iterate.gradient[rest.coefficients[place]] = value;
            }
            iterate.certify(&checked);
        }
        Ok(())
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

/// Of each group of `subset`, whose coefficients have these `values`.
fn dual_norms(penalty: &Penalty, subset: &Subset, mut values: &[f64]) -> Vec<f64> {
    let of_group = |&group: &usize| {
        let group = &penalty.groups()[group];
        group.penalty.dual_norm(values.split_off(..group.span.len()).unwrap_or_default())
    };
    subset.groups.iter().map(of_group).collect()
}
