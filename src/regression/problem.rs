//! One optimisation problem, on all rows or on the training rows of a fold, as both methods see it.

use super::certificate::{Certificate, FreeColumns, duality_gap, normal_residual};
use super::loss::{Loss, Value};
use super::penalty::{Penalty, Subset};
use super::scaling::Scaling;
use crate::network::Network;

pub struct Problem<'a> {
    /// This agent's share of it.
    pub loss: Box<dyn Loss + 'a>,
    /// All groups, with the whole penalty.
    pub whole: Subset,
    /// The squared length of each column.
    pub diagonal: Vec<f64>,
    pub null_objective: f64,
    free: FreeColumns,
}

/// The loss and its descent on a subset of the columns, at one point.
#[derive(Clone)]
pub struct Evaluation {
    /// Over all agents.
    pub value: Value,
    /// Over all agents.
    pub descent: Vec<f64>,
}

impl<'a> Problem<'a> {
    pub fn new(loss: Box<dyn Loss + 'a>, mut penalty: Penalty, scaling: &Scaling) -> Self {
        (0..scaling.scales.len())
            .filter(|&column| scaling.scales[column] == 0.0)
            .for_each(|column| penalty.pin_to_zero(column));
        Self {
            loss,
            free: FreeColumns::new(&penalty),
            whole: Subset::all(&penalty),
            diagonal: scaling.diagonal.clone(),
            // A constant response leaves nothing to fit, and every gap is zero.
            null_objective: scaling.null_objective.max(f64::MIN_POSITIVE),
        }
    }

    pub fn penalty(&self) -> &Penalty {
        &self.whole.penalty
    }

    /// Collective: settles the unpenalised coefficients of `beta`, and evaluates the loss there on
    /// `subset`, or on all columns. `beta` is zero outside the subset.
    pub fn evaluate(
        &mut self,
        subset: Option<&Subset>,
        beta: &mut [f64],
        network: &mut Network,
    ) -> Evaluation {
        let subset = subset.unwrap_or(&self.whole);
        let local = self.loss.move_to(&subset.columns, &subset.gather(beta));
        let local = self.free.settle(self.loss.as_mut(), beta, local, self.null_objective, network);
        let size = subset.columns.len();
        let mut sums = vec![0.0; size + 2];
        self.loss.descent(&subset.columns, &mut sums[..size]);
        sums[size..].copy_from_slice(&[local.loss, local.sensitivity]);
        network.sum(&mut sums);
        let value = Value { loss: sums[size], sensitivity: sums[size + 1] };
        sums.truncate(size);
        Evaluation { value, descent: sums }
    }

    /// The certificate of the problem restricted to `subset`, from an evaluation on it at `beta`.
    pub fn certify(
        &self,
        subset: &Subset,
        lambda: f64,
        beta: &[f64],
        evaluation: &Evaluation,
    ) -> Certificate {
        let (beta, Evaluation { value, descent }) = (subset.gather(beta), evaluation);
        let gap = if lambda > 0.0 {
            duality_gap(&subset.penalty, lambda, &beta, descent, *value) / self.null_objective
        } else {
            normal_residual(
                descent,
                subset.columns.iter().map(|&column| self.diagonal[column]),
                self.null_objective,
            )
        };
        Certificate { objective: value.loss + lambda * subset.penalty.value(&beta), gap }
    }
}
