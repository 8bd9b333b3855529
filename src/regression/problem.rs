//! One optimisation problem, on all rows or on the training rows of a fold, as both methods see it.

use std::cell::RefCell;

use super::certificate::{Certificate, FreeColumns, duality_gap, normal_residual};
use super::loss::{Loss, Value};
use super::penalty::{Penalty, Subset};
use super::scaling::Scaling;
use crate::error::Result;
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
    /// A subset's coefficients and descent.
    scratch: RefCell<[Vec<f64>; 2]>,
}

/// The loss and its descent on a subset of the columns, at one point.
#[derive(Default)]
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
            scratch: RefCell::default(),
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
    ) -> Result<Evaluation> {
        let mut evaluation = Evaluation::default();
        self.evaluate_into(&mut evaluation, subset, beta, network)?;
        Ok(evaluation)
    }

    /// As [`Self::evaluate`], in the room of an earlier `evaluation`.
    pub fn evaluate_into(
        &mut self,
        evaluation: &mut Evaluation,
        subset: Option<&Subset>,
        beta: &mut [f64],
        network: &mut Network,
    ) -> Result<()> {
        let (subset, [values, _]) = (subset.unwrap_or(&self.whole), self.scratch.get_mut());
        subset.gather_into(beta, values);
        let local = self.loss.move_to(&subset.columns, values);
        let local = self.free.settle(self.loss.as_mut(), beta, local, self.null_objective, network)?;
        evaluation.descent.resize(subset.columns.len(), 0.0);
        self.loss.descent(&subset.columns, &mut evaluation.descent);
        let mut totals = [local.loss, local.sensitivity];
        network.sum_together(&mut [&mut evaluation.descent, &mut totals])?;
        evaluation.value = Value { loss: totals[0], sensitivity: totals[1] };
        Ok(())
    }

    /// The certificate of the problem restricted to `subset`, from an evaluation on it at `beta`.
    pub fn certify(
        &self,
        subset: &Subset,
        lambda: f64,
        beta: &[f64],
        evaluation: &Evaluation,
    ) -> Certificate {
        let ([values, scratch], Evaluation { value, descent }) =
            (&mut *self.scratch.borrow_mut(), evaluation);
        subset.gather_into(beta, values);
        let gap = if lambda > 0.0 {
            duality_gap(&subset.penalty, lambda, (values, descent), *value, scratch) / self.null_objective
        } else {
            normal_residual(
                descent,
                subset.columns.iter().map(|&column| self.diagonal[column]),
                self.null_objective,
            )
        };
        Certificate { objective: value.loss + lambda * subset.penalty.value(values), gap }
    }
}
