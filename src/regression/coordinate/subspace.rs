//! Newton steps from Gram matrices that are not the Hessian: those of an earlier curvature, or of a loss whose Hessian
//! has more than its curvature, as with several classes or risk sets. And steps from too few sweeps, which crawl where
//! categories repeat each other.
//!
//! Such a step alone goes too far in some directions and not far enough in others.
//! But the last few steps, with the changes of the gradient that they made, tell the whole Hessian within
//! their span. Each step starts from the minimiser in that span, as in the method of conjugate gradients.

use std::collections::VecDeque;
use std::iter::zip;

use faer::Mat;

use crate::error::Result;
use crate::linalg::{Lanes, PseudoInverse, axpy, dot};
use crate::network::Network;
use crate::regression::iterate::Iterate;
use crate::regression::loss::Loss;
use crate::regression::penalty::{Group, Penalty, Subset};

/// The steps that are kept, and the most values in them. A large problem keeps fewer, but at least two.
const MEMORY: usize = 8;
const MOST_VALUES: usize = 1 << 21;
/// Sweeps soon mend a few kinks that a step has passed. So it may raise the objective by so many times what it
/// would gain without them.
const HARMLESS_RISE: f64 = 4.0;

/// Vectors have the coefficients of the candidates only.
#[derive(Default)]
pub struct Subspace {
    /// Each step, and the change of the gradient along it. The newest comes last.
    secants: VecDeque<[Vec<f64>; 2]>,
    /// The coefficients and the gradient at the last point.
    last: Option<[Vec<f64>; 2]>,
}

impl Subspace {
    /// Collective: moves an iterate that has been evaluated on `candidates` to the minimiser of a
    /// quadratic model, and gives it the gradient that the model has there. Its position stays behind.
    pub fn minimize<L: Loss>(
        &mut self,
        iterate: &mut Iterate<'_, L>,
        candidates: &Subset,
        network: &mut Network,
    ) -> Result<()> {
        self.remember([candidates.gather(&iterate.beta), candidates.gather(&iterate.gradient)]);
        if !self.secants.is_empty() {
            let penalty = iterate.problem.penalty.restricted(candidates);
            let mut shares = self.best_shares(&penalty, iterate.lambda);
            network.broadcast(&mut shares)?;
            let [step, change] = self.combination(&shares);
            let length = self.best_length(&penalty, iterate.lambda, [&step, &change]);
            for (&j, (step, change)) in zip(&candidates.coefficients, zip(step, change)) {
                iterate.beta[j] += length * step;
                iterate.gradient[j] += length * change;
            }
        }
        iterate.problem.penalty.confine(candidates, &mut iterate.beta);
        if let Some(classes) = iterate.problem.loss.classes() {
            let groups = candidates.groups.iter().map(|&group| &iterate.problem.penalty.groups()[group]);
            groups.for_each(|own| own.penalty.center_classes(&mut iterate.beta[own.span.clone()], classes));
        }
        Ok(())
    }

    /// Whether the last call moved its iterate.
    pub fn has_moved(&self) -> bool {
        self.last.is_some()
    }

    /// For when the model has led astray. The next step is a plain one.
    pub fn forget(&mut self) {
        *self = Self::default();
    }

    fn remember(&mut self, now: [Vec<f64>; 2]) {
        let memory = (MOST_VALUES / now[0].len().max(1)).clamp(2, MEMORY);
        if let Some(mut secant) = self.last.take() {
            for (before, now) in zip(&mut secant, &now) {
                zip(before, now).for_each(|(before, now)| *before = now - *before);
            }
            self.secants.drain(..(self.secants.len() + 1).saturating_sub(memory));
            self.secants.push_back(secant);
        }
        self.last = Some(now);
    }

    fn point(&self) -> &[Vec<f64>; 2] {
        self.last.as_ref().expect("a point has been remembered")
    }

    /// The step that has these `shares` of the last ones, and its change of the gradient.
    fn combination(&self, shares: &[f64]) -> [Vec<f64>; 2] {
        [0, 1].map(|side| {
            let mut total = vec![0.0; self.point()[side].len()];
            zip(&self.secants, shares).for_each(|(secant, &share)| axpy(share, &secant[side], &mut total));
            total
        })
    }

    /// How much of a step to take. Along a flat direction the whole of it can take hundreds of coefficients through
    /// zero, where the penalty turns against it. All ranks do the same plain arithmetic.
    fn best_length(&self, penalty: &Penalty, lambda: f64, [step, change]: [&[f64]; 2]) -> f64 {
        const LENGTHS: Lanes = Lanes([1.0, 0.5, 0.25, 0.1, 0.04, 0.01, 0.002, 0.0]);
        let [beta, gradient] = self.point();
        let curved = 0.5 * dot(step, change);
        let of_loss = LENGTHS * (LENGTHS * curved + dot(step, gradient));
        let rises = of_loss + penalty.changes_along(beta, step, LENGTHS) * lambda;
        if rises.0[0] <= HARMLESS_RISE * curved {
            return 1.0;
        }
        let lower = zip(rises.0, LENGTHS.0).filter(|&(rise, _)| rise <= 0.0);
        lower.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, length)| length)
    }

    /// How much of each step to add, were the penalty smooth.
    fn best_shares(&self, penalty: &Penalty, lambda: f64) -> Vec<f64> {
        let ([beta, gradient], count) = (self.point(), self.secants.len());
        let active = || penalty.groups().iter().filter(|group| !group.is_zero(beta));
        let mut forces = vec![0.0; beta.len()];
        for Group { span, penalty } in active() {
            penalty.times(lambda).free_forces(
                &beta[span.clone()],
                &gradient[span.clone()],
                &mut forces[span.clone()],
            );
        }
        let pulls = Vec::from_iter(self.secants.iter().map(|[step, _]| dot(step, &forces)));
        let (mut hessian, mut curved) = (Mat::zeros(count, count), forces);
        for (b, [step, change]) in self.secants.iter().enumerate() {
            curved.copy_from_slice(change);
            for Group { span, penalty } in active() {
                penalty.times(lambda).add_curvature(
                    &beta[span.clone()],
                    &step[span.clone()],
                    &mut curved[span.clone()],
                );
            }
            self.secants.iter().enumerate().for_each(|(a, [other, _])| hessian[(a, b)] = dot(other, &curved));
        }
        // A quadratic loss would make it symmetric. What it lacks of that is its error, and damps it.
        let asymmetry = |a: usize, b: usize| {
            (hessian[(a, b)] - hessian[(b, a)]).abs() / (hessian[(a, a)] * hessian[(b, b)]).sqrt()
        };
        let damped = Mat::from_fn(count, count, |a, b| match a == b {
            true => {
                hessian[(a, a)] * (1.0 + (0..count).map(|other| asymmetry(a, other)).fold(1e-8, f64::max))
            }
            false => 0.5 * (hessian[(a, b)] + hessian[(b, a)]),
        });
        let mut shares = vec![0.0; count];
        if damped.is_all_finite() {
            PseudoInverse::new(damped.as_ref()).solve(&pulls, &mut shares);
        }
        shares
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::regression::penalty::GroupPenalty;

    /// Two copies of a column, which the penalty weighs differently. The loss is flat along their difference.
    #[test]
    fn a_slide_ends_before_the_penalty_turns_against_it() {
        for (size, l1_ratio) in [(1, 1.0), (2, 0.0), (2, 0.5)] {
            let mut penalty = Penalty::default();
            for weight in [1.0, 0.9] {
                penalty.push(size, GroupPenalty::new(1.0, 1.0, l1_ratio).times(weight));
            }
            let twice = |pair: [f64; 2]| pair.map(|value| vec![value; size]).concat();
            let mut subspace = Subspace::default();
            subspace.remember([twice([1.0, 1.0]), twice([-0.95, -0.95])]);
            let length =
                |far: f64| subspace.best_length(&penalty, 1.0, [&twice([-far, far]), &twice([0.0; 2])]);
            assert_eq!([0.8, 4.0, 100.0, 1e6, -1.0].map(length), [1.0, 0.25, 0.01, 0.0, 0.0]);
        }
    }
}
