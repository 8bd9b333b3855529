//! The minimiser over one group of ½(u − β)'A(u − β) + g'(u − β) + penalty(u), the others fixed.

use std::iter::zip;

use faer::MatRef;

use super::group::GroupPenalty;
use crate::linalg::{Eigen, PseudoInverse, axpy, dot, norm, soft_threshold};

/// Proximal gradient steps in one update of a tied group with an ℓ₁ term or bounds.
const INNER_STEPS: usize = 8;

/// The decompositions of one group's A, made when first needed.
#[derive(Default)]
pub struct GroupStep {
    eigen: Option<Box<Eigen>>,
    inverse: Option<Box<PseudoInverse>>,
}

impl GroupStep {
    /// Writes u to `updated`. `scratch` holds at least twice the group's size.
    #[inline]
    pub fn minimize(
        &mut self,
        hessian: MatRef<'_, f64>,
        penalty: GroupPenalty,
        (beta, gradient): (&[f64], &[f64]),
        updated: &mut [f64],
        scratch: &mut [f64],
    ) {
        if let [beta] = beta {
            updated[0] = penalty.minimize_one(0, hessian[(0, 0)], *beta, gradient[0]);
        } else if beta.iter().all(|&value| value == 0.0) && penalty.excess(gradient) == 0.0 {
            updated.fill(0.0);
        } else if penalty == GroupPenalty::FREE {
            self.inverse
                .get_or_insert_with(|| Box::new(PseudoInverse::new(hessian)))
                .solve(gradient, updated);
            updated.iter_mut().zip(beta).for_each(|(value, beta)| *value = beta - *value);
        } else if !penalty.needs_eigenbasis() {
            one_by_one(hessian, penalty, (beta, gradient), updated, &mut scratch[..beta.len()]);
        } else {
            let eigen = self.eigen.get_or_insert_with(|| Box::new(Eigen::new(hessian)));
            let (pull, scratch) = scratch[..2 * beta.len()].split_at_mut(beta.len());
            if penalty.l1 == 0.0 && penalty.bounds.is_none() {
                return in_eigenbasis(eigen, penalty, (beta, gradient), updated, pull);
            }
            // Minus the gradient of the model at u = 0.
            pull.iter_mut().zip(gradient).for_each(|(pull, gradient)| *pull = -gradient);
            add_product(hessian, 1.0, beta, pull);
            scratch.iter_mut().zip(&*pull).for_each(|(gradient, pull)| *gradient = -pull);
            if penalty.excess(scratch) == 0.0 || eigen.largest() == 0.0 {
                return updated.fill(0.0);
            }
            updated.copy_from_slice(beta);
            (0..INNER_STEPS)
                .for_each(|_| proximal_step(hessian, eigen.largest(), penalty, pull, updated, scratch));
        }
    }
}

impl GroupPenalty {
    /// Whether a step on a group starts from the eigenvalues of its A, which cost the cube of its size.
    #[inline]
    pub fn needs_eigenbasis(self) -> bool {
        self.l2 > 0.0 || (self.l1 == 0.0 && self.bounds.is_none())
    }

    /// The minimiser over the coefficient at `place`, where each is penalised on its own.
    #[inline]
    fn minimize_one(self, place: usize, curvature: f64, beta: f64, gradient: f64) -> f64 {
        let pull = soft_threshold(curvature * beta - gradient, self.l1);
        if curvature > 0.0 { self.bounds.clamp(place, pull / (curvature + self.ridge)) } else { 0.0 }
    }

    /// The same minimiser for a diagonal A of positive `curvatures`. `pull` comes in as Aβ − g, and
    /// leaves as u. `length` guesses the norm of u.
    #[inline(always)]
    pub fn minimize_diagonal(self, curvatures: &[f64], pull: &mut [f64], length: impl FnOnce() -> f64) {
        if self.l2 > 0.0 || !self.bounds.is_none() {
            return self.minimize_tied_diagonal(curvatures, pull, length());
        }
        for (value, curvature) in zip(pull, curvatures) {
            *value = soft_threshold(*value, self.l1) / (curvature + self.ridge);
        }
    }

    #[inline]
    fn minimize_tied_diagonal(self, curvatures: &[f64], pull: &mut [f64], length: f64) {
        if self.l1 > 0.0 || !self.bounds.is_none() {
            self.threshold_pull(pull);
        }
        let excess = norm(pull) - self.l2;
        if excess <= 0.0 {
            return pull.fill(0.0);
        }
        let length = match self.l2 > 0.0 {
            true => solve_for_norm(
                (pull, excess),
                curvatures,
                |curvature| curvature + self.ridge,
                self.l2,
                length,
            ),
            false => 1.0,
        };
        if !self.bounds.is_none() {
            return self.shrink_within_bounds(|index| curvatures[index], pull, length);
        }
        for (value, curvature) in pull.iter_mut().zip(curvatures) {
            *value *= length / ((curvature + self.ridge) * length + self.l2);
        }
    }
}

/// Minimises over each coefficient in turn, which comes nearer to u.
fn one_by_one(
    hessian: MatRef<'_, f64>,
    penalty: GroupPenalty,
    (beta, gradient): (&[f64], &[f64]),
    updated: &mut [f64],
    slopes: &mut [f64],
) {
    updated.copy_from_slice(beta);
    slopes.copy_from_slice(gradient);
    for (place, (value, column)) in zip(&mut *updated, hessian.col_iter()).enumerate() {
        let column = column.try_as_col_major().expect("a Gram matrix is column-major").as_slice();
        let best = penalty.minimize_one(place, column[place], *value, slopes[place]);
        if best != *value {
            axpy(best - std::mem::replace(value, best), column, slopes);
        }
    }
}

/// total ← total + factor·A·vector.
fn add_product(hessian: MatRef<'_, f64>, factor: f64, vector: &[f64], total: &mut [f64]) {
    for (column, total) in hessian.col_iter().zip(total) {
        *total += factor
            * dot(column.try_as_col_major().expect("a Gram matrix is column-major").as_slice(), vector);
    }
}

/// With A + ridge = V·diag(d)·V' and z = V'(Aβ − g), the minimiser is V·(t·zᵢ/(dᵢt + l2))ᵢ, where t
/// is its norm.
fn in_eigenbasis(
    eigen: &Eigen,
    penalty: GroupPenalty,
    (beta, gradient): (&[f64], &[f64]),
    updated: &mut [f64],
    rotated: &mut [f64],
) {
    for (index, value) in rotated.iter_mut().enumerate() {
        *value = eigen.values[index] * dot(eigen.vector(index), beta) - dot(eigen.vector(index), gradient);
    }
    updated.fill(0.0);
    if penalty.excess(rotated) == 0.0 || eigen.largest() == 0.0 {
        return;
    }
    // Along a null direction z is rounding error.
    let negligible = 1e-15 * eigen.largest();
    let curvature = |value: f64| value.max(negligible) + penalty.ridge;
    let excess = norm(rotated) - penalty.l2;
    let length = if penalty.l2 > 0.0 {
        solve_for_norm((rotated, excess), &eigen.values, curvature, penalty.l2, norm(beta))
    } else {
        1.0
    };
    for (index, value) in rotated.iter().enumerate().rev() {
        axpy(
            length * value / (curvature(eigen.values[index]) * length + penalty.l2),
            eigen.vector(index),
            updated,
        );
    }
}

/// The root t of Σ zᵢ²/(dᵢt + l2)² = 1, where z's norm exceeds l2 by `excess` and dᵢ is the rising `curvature` of an
/// entry of `diagonal`. The power −½ of that sum is concave in t and
/// nearly linear, so after one step from `guess` Newton's method climbs to the root in a few.
#[inline]
fn solve_for_norm(
    (z, excess): (&[f64], f64),
    diagonal: &[f64],
    curvature: impl Fn(f64) -> f64,
    l2: f64,
    guess: f64,
) -> f64 {
    /// Sums side by side, whose divisions are one instruction.
    const WIDTH: usize = 4;
    let largest =
        diagonal[..z.len()].iter().fold(0.0, |largest, &entry| if entry > largest { entry } else { largest });
    let least = excess.max(0.0) / curvature(largest);
    let ((z, last_z), (diagonal, last_diagonal)) =
        (z.as_chunks::<WIDTH>(), diagonal[..z.len()].as_chunks::<WIDTH>());
    let mut length = guess.max(least);
    for _ in 0..100 {
        let (mut sums, mut slopes) = ([0.0; WIDTH], [0.0; WIDTH]);
        let mut add = |lane: usize, value: f64, entry: f64| {
            let inverse = (curvature(entry) * length + l2).recip();
            sums[lane] += (value * inverse).powi(2);
            slopes[lane] += (value * inverse).powi(2) * inverse * curvature(entry);
        };
        for (z, diagonal) in zip(z, diagonal) {
            (0..WIDTH).for_each(|lane| add(lane, z[lane], diagonal[lane]));
        }
        zip(last_z, last_diagonal).for_each(|(&value, &entry)| add(0, value, entry));
        let [sum, slope] = [sums, slopes].map(|parts| (parts[0] + parts[2]) + (parts[1] + parts[3]));
        let step = sum * (sum.sqrt() - 1.0) / slope;
        let before = length;
        length = (length + step).max(least);
        // The error after a step is about its square.
        if step.is_nan() || (length - before).abs() <= 1e-8 * length {
            break;
        }
    }
    length
}

fn proximal_step(
    hessian: MatRef<'_, f64>,
    largest: f64,
    penalty: GroupPenalty,
    pull: &[f64],
    point: &mut [f64],
    scratch: &mut [f64],
) {
    scratch.copy_from_slice(pull);
    add_product(hessian, -1.0, point, scratch);
    point.iter_mut().zip(&*scratch).for_each(|(point, pull)| *point = largest * *point + pull);
    penalty.shrink(largest, point);
}
