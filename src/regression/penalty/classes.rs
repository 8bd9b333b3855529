//! Adding one number to a column's coefficients for all classes changes only the penalty.

use std::iter::zip;

use super::group::GroupPenalty;
use crate::linalg::soft_threshold;

/// The curvature of a shift that nothing resists, as a share of the column's. Rounding would carry it anywhere.
const LEAST_RESISTANCE: f64 = 1e-4;

impl GroupPenalty {
    /// Takes off each column its mean, which is best for the ℓ₂ terms, or its median, which is for the ℓ₁ term, where
    /// that lowers the penalty.
    pub fn center_classes(self, beta: &mut [f64], classes: usize) {
        let mean = |column: &[f64]| column.iter().sum::<f64>() / classes as f64;
        let median = |column: &[f64]| {
            let on_side = |side: f64| column.iter().filter(|&value| side * value > 0.0).count();
            if 2 * on_side(1.0).max(on_side(-1.0)) <= classes {
                return 0.0;
            }
            let mut sorted = column.to_vec();
            sorted.sort_unstable_by(f64::total_cmp);
            sorted[(classes - 1) / 2].max(0.0).min(sorted[classes / 2])
        };
        let shift = |beta: &mut [f64], center: &dyn Fn(&[f64]) -> f64| {
            for column in beta.chunks_mut(classes) {
                let center = center(column);
                column.iter_mut().for_each(|value| *value -= center);
            }
        };
        if self.bounds.is_none() && (self.l1 == 0.0 || self.is_flat()) {
            return if self.l1 == 0.0 { shift(beta, &mean) } else { shift(beta, &median) };
        }
        if beta.iter().all(|&value| value == 0.0) {
            return;
        }
        for center in [&mean as &dyn Fn(&[f64]) -> f64, &median] {
            let mut centered = beta.to_vec();
            shift(&mut centered, center);
            if self.value(&centered) < self.value(beta) {
                beta.copy_from_slice(&centered);
            }
        }
    }

    /// Whether [`Self::shift_of_classes`] suits it, and so takes the place of centring.
    #[inline]
    pub fn shifts_classes(self) -> bool {
        self.l1 > 0.0 && self.l2 == 0.0 && self.bounds.is_none()
    }

    /// What to add to a column's `beta` before [`Self::minimize_diagonal`], with whose `curvatures` and `pulls` it comes.
    ///
    /// A class that the ℓ₁ term holds at zero moves only if all the others do, and a diagonal bound resists that with
    /// their curvatures, however small its own. But the bound holds around every shift of β. This is Newton's step
    /// towards the best of those, and ends where another class would reach zero.
    #[inline(always)]
    pub fn shift_of_classes(self, curvatures: &[f64], beta: &[f64], pulls: &[f64]) -> f64 {
        let (mut force, mut resistance, mut least, mut most) = (0.0, 0.0, f64::NEG_INFINITY, f64::INFINITY);
        for ((&curvature, beta), &pull) in zip(zip(curvatures, beta), pulls) {
            let (excess, follows) = (soft_threshold(pull, self.l1), curvature / (curvature + self.ridge));
            let to_zero = -excess / curvature;
            force += follows * excess - curvature * beta;
            resistance += curvature * (1.0 + LEAST_RESISTANCE - if excess == 0.0 { 0.0 } else { follows });
            least = if to_zero < 0.0 && to_zero > least { to_zero } else { least };
            most = if to_zero > 0.0 && to_zero < most { to_zero } else { most };
        }
        (force / resistance).max(least).min(most)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The coefficients after a shift and a diagonal step, under the Lasso at λ = 1.
    fn stepped(curvatures: [f64; 3], beta: [f64; 3], gradient: [f64; 3]) -> [f64; 3] {
        let penalty = GroupPenalty::new(1.0, 1.0, 1.0);
        let mut pulls = [0, 1, 2].map(|k| curvatures[k] * beta[k] - gradient[k]);
        let shift = penalty.shift_of_classes(&curvatures, &beta, &pulls);
        zip(&mut pulls, curvatures).for_each(|(pull, curvature)| *pull += curvature * shift);
        penalty.minimize_diagonal(&curvatures, &mut pulls, || 0.0);
        pulls.map(|value| (100.0 * value).round() / 100.0)
    }

    #[test]
    fn a_rare_class_at_zero_moves_the_others_by_its_own_curvature_until_one_is_at_zero() {
        let (curvatures, gradient) = ([100.0, 1.0, 100.0], [-1.25, 0.5, 0.75]);
        assert_eq!(stepped(curvatures, [2.0, 0.0, -3.0], gradient), [2.49, 0.0, -2.51]);
        assert_eq!(stepped(curvatures, [2.0, 0.0, -0.2], gradient), [2.2, 0.0, 0.0]);
    }

    #[test]
    fn classes_of_one_sign_shift_until_one_is_at_zero() {
        assert_eq!(stepped([1e3; 3], [4.0, 1.0, 2.0], [0.0; 3]), [3.0, 0.0, 1.0]);
    }
}
