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
use crate::linalg::{Lanes, PseudoInverse, axpy, dot, vectorized};
use crate::network::Network;
use crate::regression::iterate::Iterate;
use crate::regression::loss::Loss;
use crate::regression::penalty::{Group, Penalty, Subset};
use crate::regression::problem::Problem;

/// The steps that are kept, and the most values in them. A large problem keeps fewer, but at least two.
const MEMORY: usize = 8;
const MOST_VALUES: usize = 1 << 21;

/// Vectors have the coefficients of the candidates only.
#[derive(Default)]
pub struct Subspace {
    /// Each step, and the change of the gradient along it. The newest comes last.
    secants: VecDeque<[Vec<f64>; 2]>,
    /// The coefficients and the gradient at the last point.
    last: Option<[Vec<f64>; 2]>,
}

/// What the model has beside the steps.
struct Terms {
    penalty: Penalty,
    lambda: f64,
    /// That of the null model's loss along each coefficient alone.
    curvatures: Vec<f64>,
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
            let Problem { penalty, lengths, null_curvature, .. } = iterate.problem;
            let terms = Terms {
                penalty: penalty.restricted(candidates),
                lambda: iterate.lambda,
                curvatures: candidates
                    .coefficients
                    .iter()
                    .map(|&j| null_curvature * lengths[j].powi(2))
                    .collect(),
            };
            let mut shares = self.best_shares(&terms);
            network.broadcast(&mut shares)?;
            let [step, change] = self.combination(&shares);
            let length = self.best_length(&terms, [&step, &change]);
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

    /// How much of a step to take. Along a flat direction the whole of it can take hundreds of coefficients far through
    /// zero, where the penalty turns against it. Others only flicker there, and the next sweep puts them back at little
    /// cost. So a length is judged by what is left after that. All ranks do the same plain arithmetic.
    fn best_length(
        &self,
        &Terms { ref penalty, lambda, ref curvatures }: &Terms,
        [step, change]: [&[f64]; 2],
    ) -> f64 {
        const LENGTHS: Lanes = Lanes([0.0, 0.002, 0.01, 0.04, 0.1, 0.25, 0.5, 1.0]);
        let [beta, gradient] = self.point();
        let mut rises = LENGTHS * (LENGTHS * (0.5 * dot(step, change)) + dot(step, gradient));
        vectorized(
            #[inline(always)]
            || {
                for Group { span, penalty } in penalty.groups() {
                    let (own, penalty) = (&beta[span.clone()], penalty.times(lambda));
                    let of_penalty = penalty.changes_along(own, &step[span.clone()], LENGTHS);
                    let mut of_zeroing = of_penalty + penalty.value(own);
                    for j in span.clone() {
                        let moved = LENGTHS * step[j] + beta[j];
                        of_zeroing +=
                            moved * (LENGTHS * change[j] + gradient[j] - moved * (0.5 * curvatures[j]));
                    }
                    rises += of_penalty - of_zeroing.at_least(0.0);
                }
            },
        );
        let lower = |best: (f64, f64), next: (f64, f64)| if next.0 < best.0 { next } else { best };
        zip(rises.0, LENGTHS.0).fold((f64::INFINITY, 0.0), lower).1
    }

    /// How much of each step to add, were the penalty smooth. What is at zero would be put back there, at a cost.
    fn best_shares(&self, &Terms { ref penalty, lambda, ref curvatures }: &Terms) -> Vec<f64> {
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
            for (j, curved) in curved.iter_mut().enumerate() {
                *curved = change[j] + f64::from(beta[j] == 0.0) * curvatures[j] * step[j];
            }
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

    /// Two copies of a group, which the penalty weighs differently, so that the loss is flat along their difference.
    /// A third group is at zero, and moves by `flicker` times as much. The lengths are for steps that go ever further.
    fn lengths_of_slide(size: usize, l1_ratio: f64, flicker: f64) -> [f64; 5] {
        let mut penalty = Penalty::default();
        for weight in [1.0, 0.9999, 1.0] {
            penalty.push(size, GroupPenalty::new((size as f64).sqrt(), 1.0, l1_ratio).times(weight));
        }
        let each = |values: [f64; 3]| values.map(|value| vec![value; size]).concat();
        let terms = Terms { penalty, lambda: 1.0, curvatures: each([100.0; 3]) };
        let mut subspace = Subspace::default();
        subspace.remember([each([1.0, 1.0, 0.0]), each([-0.99995, -0.99995, 0.0])]);
        [0.8, 3.6, 90.0, 1e6, -1.0]
            .map(|far| subspace.best_length(&terms, [&each([-far, far, flicker * far]), &each([0.0; 3])]))
    }

    #[test]
    fn a_slide_ends_before_the_penalty_turns_against_it() {
        for (size, l1_ratio) in [(1, 1.0), (2, 0.0), (2, 0.5)] {
            assert_eq!(lengths_of_slide(size, l1_ratio, 0.0), [1.0, 0.25, 0.01, 0.0, 0.0]);
        }
    }

    /// Their penalty is five times what the slide gains.
    #[test]
    fn coefficients_that_flicker_at_zero_do_not_hold_a_slide_back() {
        for (size, l1_ratio) in [(1, 1.0), (2, 0.0), (2, 0.5)] {
            assert_eq!(lengths_of_slide(size, l1_ratio, 5e-4), [1.0, 0.25, 0.01, 0.0, 0.0]);
        }
    }
}
