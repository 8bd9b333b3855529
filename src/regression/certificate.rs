//! The duality gap at given coefficients: an upper bound on how far their objective is from the least.
//!
//! The dual point is the residual times some κ ≤ 1. With g the descent, the gap is the sum of two
//! Fenchel-Young terms, neither of which is negative:
//!
//! ```text
//! (the loss's, which vanishes at κ = 1)  +  (λP(β) + (λP)*(κg) − κ·g'β)
//! ```
//!
//! No κ makes the residual orthogonal to unpenalised columns, so their coefficients are first
//! moved to their exact minimiser.

use faer::MatRef;

use super::loss::{Loss, Value};
use super::penalty::Penalty;
use crate::error::Result;
use crate::linalg::{PseudoInverse, axpy, dot};
use crate::network::Network;

#[derive(Clone, Copy, Debug)]
pub struct Certificate {
    pub objective: f64,
    /// Divided by the objective of the null model.
    pub gap: f64,
}

/// Notices when a gap has reached the floor that rounding sets, so that a tolerance below that
/// floor ends in a report and not in a long wait.
pub struct Stall {
    best: Certificate,
    checks_since_progress: usize,
    patience: usize,
}

impl Stall {
    pub fn after(patience: usize) -> Self {
        Self {
            best: Certificate { objective: f64::INFINITY, gap: f64::INFINITY },
            checks_since_progress: 0,
            patience,
        }
    }

    pub fn is_stalled(&mut self, now: Certificate) -> bool {
        let progressed = now.gap < 0.9 * self.best.gap || now.objective < (1.0 - 1e-13) * self.best.objective;
        if progressed {
            self.best = Certificate {
                objective: now.objective.min(self.best.objective),
                gap: now.gap.min(self.best.gap),
            };
        }
        self.checks_since_progress = if progressed { 0 } else { self.checks_since_progress + 1 };
        self.checks_since_progress >= self.patience
    }
}

/// The duality gap at λ > 0, from the totals over all agents at `beta`. `net_descent` is scratch space.
pub fn duality_gap(
    penalty: &Penalty,
    lambda: f64,
    (beta, descent): (&[f64], &[f64]),
    value: Value,
    net_descent: &mut Vec<f64>,
) -> f64 {
    // Count the ridge terms as part of the loss; the rest of the penalty is then a norm.
    descent.clone_into(net_descent);
    let (mut ridge, mut alignment) = (0.0, 0.0);
    for group in penalty.penalized() {
        let (columns, weight) = (group.columns.clone(), lambda * group.weights.ridge);
        let beta = &beta[columns.clone()];
        alignment += dot(&descent[columns.clone()], beta);
        if weight > 0.0 {
            ridge += 0.5 * weight * dot(beta, beta);
            axpy(-weight, beta, &mut net_descent[columns]);
        }
    }
    let kappa = (lambda / penalty.dual_norm(net_descent)).min(1.0);
    let of_loss = (1.0 - kappa) * value.loss.min((1.0 - kappa) * value.sensitivity);
    let of_penalty = lambda * penalty.value(beta);
    let scaled = of_loss + of_penalty + kappa * kappa * ridge - kappa * alignment;
    let unscaled = penalty
        .conjugate(lambda, descent)
        .map_or(f64::INFINITY, |conjugate| of_penalty + conjugate - alignment);
    let gap = if unscaled < scaled { unscaled } else { scaled };
    if gap.is_nan() { f64::INFINITY } else { gap.max(0.0) }
}

/// At λ = 0 there is no such gap. In its place stands the residual of the normal equations: the
/// largest cosine between a column and the residual, with the response's length for the residual's.
pub fn normal_residual(descent: &[f64], diagonal: impl Iterator<Item = f64>, null_objective: f64) -> f64 {
    let cosines = descent
        .iter()
        .zip(diagonal)
        .filter(|&(_, squares)| squares > 0.0)
        .map(|(value, squares)| value.abs() / squares.sqrt());
    cosines.map(|cosine| if cosine.is_nan() { f64::INFINITY } else { cosine }).fold(0.0, f64::max)
        / (2.0 * null_objective).sqrt()
}

/// The unpenalised columns, and Newton's method for their coefficients.
pub struct FreeColumns {
    columns: Vec<usize>,
    /// Kept while the Hessian cannot change.
    inverse: Option<PseudoInverse>,
}

impl FreeColumns {
    const MOST_STEPS: usize = 100;

    pub fn new(penalty: &Penalty) -> Self {
        let free = (0..penalty.groups().len()).filter(|&group| penalty.is_free(group));
        Self {
            columns: free.flat_map(|group| penalty.groups()[group].columns.clone()).collect(),
            inverse: None,
        }
    }

    /// Collective: minimises over these coefficients of `beta`, at which `loss` stands with the
    /// local `value`. Returns the new local value.
    pub fn settle(
        &mut self,
        loss: &mut dyn Loss,
        beta: &mut [f64],
        mut value: Value,
        null_objective: f64,
        network: &mut Network,
    ) -> Result<Value> {
        if self.columns.is_empty() {
            return Ok(value);
        }
        let mut last_decrement = f64::INFINITY;
        for _ in 0..Self::MOST_STEPS {
            let (mut step, decrement, before) = self.newton_step(loss, value, network)?;
            let is_rounding = decrement <= 1e-15 * null_objective && decrement > 0.1 * last_decrement;
            if decrement <= 1e-26 * null_objective || is_rounding {
                break;
            }
            last_decrement = decrement;
            let mut advance = |step: &[f64]| {
                self.columns.iter().zip(step).for_each(|(&column, step)| beta[column] += step);
                loss.move_by(&self.columns, step)
            };
            value = advance(&step);
            // Far from the minimiser a full step may overshoot: take back half of what remains.
            step.iter_mut().for_each(|step| *step = -*step);
            for _ in 0..60 {
                if decrement <= 1e-9 * null_objective || network.sum_scalars([value.loss])?[0] <= before {
                    break;
                }
                step.iter_mut().for_each(|step| *step *= 0.5);
                value = advance(&step);
            }
        }
        Ok(value)
    }

    /// Collective: the step, the decrease that it promises (twice), and the total loss.
    fn newton_step(
        &mut self,
        loss: &dyn Loss,
        value: Value,
        network: &mut Network,
    ) -> Result<(Vec<f64>, f64, f64)> {
        let size = self.columns.len();
        let mut sums = vec![value.loss; size + 1];
        loss.descent(&self.columns, &mut sums[..size]);
        if self.inverse.is_none() || !loss.is_quadratic() {
            let hessian = loss.current_hessian(&self.columns);
            (0..size).for_each(|j| sums.extend_from_slice(hessian.col_as_slice(j)));
        }
        network.sum(&mut sums)?;
        if sums.len() > size + 1 {
            self.inverse =
                Some(PseudoInverse::new(MatRef::from_column_major_slice(&sums[size + 1..], size, size)));
        }
        let mut step = vec![0.0; size];
        self.inverse.as_ref().expect("it was just set").solve(&sums[..size], &mut step);
        if size > 1 {
            // Eigenvectors may differ between processors in their last bits.
            network.broadcast(&mut step)?;
        }
        let decrement = dot(&step, &sums[..size]);
        Ok((step, decrement, sums[size]))
    }
}
