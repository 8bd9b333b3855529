//! The minimiser over one group of ½(u − β)'A(u − β) − g'(u − β) + penalty(u), the others fixed.

use faer::MatRef;

use crate::linalg::{Eigen, PseudoInverse, axpy, dot, norm, soft_threshold};
use crate::regression::penalty::Weights;

/// Proximal gradient steps in one update of a group with both an ℓ₁ and an ℓ₂ term.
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
        weights: Weights,
        (beta, descent): (&[f64], &[f64]),
        updated: &mut [f64],
        scratch: &mut [f64],
    ) {
        if let [beta] = beta {
            let curvature = hessian[(0, 0)];
            let pull = soft_threshold(descent[0] + curvature * beta, weights.l1);
            updated[0] = if curvature > 0.0 { pull / (curvature + weights.ridge) } else { 0.0 };
        } else if beta.iter().all(|&value| value == 0.0) && weights.excess(descent) == 0.0 {
            updated.fill(0.0);
        } else if weights == Weights::FREE {
            self.inverse.get_or_insert_with(|| Box::new(PseudoInverse::new(hessian))).solve(descent, updated);
            axpy(1.0, beta, updated);
        } else {
            let eigen = self.eigen.get_or_insert_with(|| Box::new(Eigen::new(hessian)));
            let (pull, scratch) = scratch[..2 * beta.len()].split_at_mut(beta.len());
            if weights.l1 == 0.0 {
                return in_eigenbasis(eigen, weights, (beta, descent), updated, pull);
            }
            // The descent of the model at u = 0.
            pull.copy_from_slice(descent);
            add_product(hessian, 1.0, beta, pull);
            if weights.excess(pull) == 0.0 || eigen.largest() == 0.0 {
                return updated.fill(0.0);
            }
            updated.copy_from_slice(beta);
            (0..INNER_STEPS)
                .for_each(|_| proximal_step(hessian, eigen.largest(), weights, pull, updated, scratch));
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

/// With A + ridge = V·diag(d)·V' and z = V'(g + Aβ), the minimiser is V·(t·zᵢ/(dᵢt + l2))ᵢ, where t
/// is its norm.
fn in_eigenbasis(
    eigen: &Eigen,
    weights: Weights,
    (beta, descent): (&[f64], &[f64]),
    updated: &mut [f64],
    rotated: &mut [f64],
) {
    for (index, value) in rotated.iter_mut().enumerate() {
        *value = dot(eigen.vector(index), descent) + eigen.values[index] * dot(eigen.vector(index), beta);
    }
    updated.fill(0.0);
    if weights.excess(rotated) == 0.0 || eigen.largest() == 0.0 {
        return;
    }
    // Along a null direction z is rounding error.
    let negligible = 1e-15 * eigen.largest();
    let curvature = |index: usize| eigen.values[index].max(negligible) + weights.ridge;
    let length =
        if weights.l2 > 0.0 { solve_for_norm(rotated, curvature, weights.l2, norm(beta)) } else { 1.0 };
    for (index, value) in rotated.iter().enumerate().rev() {
        axpy(length * value / (curvature(index) * length + weights.l2), eigen.vector(index), updated);
    }
}

/// The root t of Σ zᵢ²/(dᵢt + l2)² = 1, for increasing d. The power −½ of that sum is concave in t
/// and nearly linear, so after one step from `guess` Newton's method climbs to the root in a few.
fn solve_for_norm(rotated: &[f64], curvature: impl Fn(usize) -> f64, l2: f64, guess: f64) -> f64 {
    let least = (norm(rotated) - l2).max(0.0) / curvature(rotated.len() - 1);
    let mut length = guess.max(least);
    for _ in 0..100 {
        let (mut sum, mut slope) = (0.0, 0.0);
        for (index, value) in rotated.iter().enumerate() {
            let inverse = (curvature(index) * length + l2).recip();
            sum += (value * inverse).powi(2);
            slope += (value * inverse).powi(2) * inverse * curvature(index);
        }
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
    weights: Weights,
    pull: &[f64],
    point: &mut [f64],
    scratch: &mut [f64],
) {
    scratch.copy_from_slice(pull);
    add_product(hessian, -1.0, point, scratch);
    point.iter_mut().zip(&*scratch).for_each(|(point, descent)| *point = largest * *point + descent);
    weights.shrink(largest, point);
}
