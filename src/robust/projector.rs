//! The factors behind the projection of (y_l, s_l/σ_l) onto A_l·y_l + s_l = m_l.

use std::sync::Arc;

use rayon::prelude::*;

use super::Problem;
use crate::linalg::Cholesky;

/// The factor of A_l·A_l' + σ_l²·I for one signal, which exists whatever the rank of A_l.
pub struct Projector {
    /// σ_l, the unit in which errors are measured, so that they weigh about as much as a column.
    pub unit: f64,
    pub factor: Cholesky,
}

/// One for each local signal. Signals with the same matrix and no missing reading share theirs.
pub fn projectors(problem: &Problem) -> Vec<Arc<Projector>> {
    let (sensing, signals) = (&problem.sensing, 0..problem.share.shape.signals);
    let build = |signal| Arc::new(Projector::new(problem, signal));
    let shared = signals.clone().find(|&signal| sensing.is_plain_copy(signal)).map(build);
    let own_or_shared =
        |signal| shared.clone().filter(|_| sensing.is_plain_copy(signal)).unwrap_or_else(|| build(signal));
    signals.into_par_iter().map(own_or_shared).collect()
}

impl Projector {
    fn new(problem: &Problem, signal: usize) -> Self {
        let own_column = problem.sensing.column_norm(signal);
        let column = if own_column > 0.0 { own_column } else { problem.scales.column };
        // The dearer errors are, the less of a misfit the projection should put down to them.
        let unit = 1.5 * column / problem.scales.stiffness.clamp(1.0, 1e4).sqrt();
        let mut gram = problem.sensing.gram(signal);
        (0..gram.nrows()).for_each(|reading| gram[(reading, reading)] += unit * unit);
        Self {
            unit, factor: Cholesky::new(gram).expect("σ² is far above the Gram matrix's rounding errors")
        }
    }
}
