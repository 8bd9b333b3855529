//! The factors behind the projection of (y_l, s_l/σ_l) onto A_l·y_l + s_l = m_l.

use std::sync::Arc;

use faer::Side;

use super::Problem;
use super::pacing::{Pause, in_stretches};
use crate::error::Result;
use crate::linalg::{axpy, dot};
use crate::network::Network;

/// The square of a smaller σ would underflow.
const LEAST_UNIT: f64 = 1e-150;

/// The factor of A_l·A_l' + σ_l²·I for one signal, which exists whatever the rank of A_l.
pub struct Projector {
    /// σ_l, the unit in which errors are measured, so that they weigh about as much as a column.
    pub unit: f64,
    /// The Cholesky factor's rows, each ending with the reciprocal of its diagonal entry. Packed like
    /// this, it streams from memory in one run.
    packed: Vec<f64>,
}

/// Collective: one for each local signal. Signals with the same matrix and no missing reading share theirs.
pub fn projectors(
    problem: &Problem,
    network: &mut Network,
    pause: &mut Pause<'_>,
) -> Result<Vec<Arc<Projector>>> {
    let (sensing, signals) = (&problem.sensing, 0..problem.share.shape.signals);
    let build = |signal| Arc::new(Projector::new(problem, signal));
    let shared = signals.clone().find(|&signal| sensing.is_plain_copy(signal)).map(build);
    let own_or_shared =
        |signal| shared.clone().filter(|_| sensing.is_plain_copy(signal)).unwrap_or_else(|| build(signal));
    let [readings, length] =
        [problem.share.shape.readings, problem.share.shape.length].map(|size| size as f64);
    let multiplications = readings * readings * (length + readings);
    in_stretches(&problem.share, signals.len(), multiplications, own_or_shared, network, pause)
}

impl Projector {
    fn new(problem: &Problem, signal: usize) -> Self {
        let own_column = problem.sensing.column_norm(signal);
        let column = if own_column > 0.0 { own_column } else { problem.scales.column };
        // The dearer errors are, the less of a misfit the projection should put down to them.
        let unit = (1.5 * column / problem.scales.stiffness.clamp(1.0, 1e4).sqrt()).max(LEAST_UNIT);
        let mut gram = problem.sensing.gram(signal);
        (0..gram.nrows()).for_each(|reading| gram[(reading, reading)] += unit * unit);
        let factor = gram.llt(Side::Lower).expect("σ² is far above the Gram matrix's rounding errors");
        let lower = factor.L();
        let mut packed = Vec::with_capacity(lower.nrows() * (lower.nrows() + 1) / 2);
        for row in 0..lower.nrows() {
            packed.extend((0..row).map(|column| lower[(row, column)]).chain([1.0 / lower[(row, row)]]));
        }
        Self { unit, packed }
    }

    /// values ← (A_l·A_l' + σ_l²·I)⁻¹·values.
    pub fn solve(&self, values: &mut [f64]) {
        let row = |index: usize| {
            let row = &self.packed[index * (index + 1) / 2..];
            (&row[..index], row[index])
        };
        for index in 0..values.len() {
            let (left, reciprocal) = row(index);
            values[index] = (values[index] - dot(left, &values[..index])) * reciprocal;
        }
        for index in (0..values.len()).rev() {
            let (left, reciprocal) = row(index);
            values[index] *= reciprocal;
            axpy(-values[index], left, &mut values[..index]);
        }
    }
}
