//! The state that all methods share and a checkpoint holds.

use serde::{Deserialize, Serialize};

use super::Shape;
use crate::control::Standing;

/// One agent's part of an ADMM iterate. It meets the measurements only in the limit.
pub struct Iterate {
    /// Y.
    pub signals: Vec<f64>,
    /// S, as its shrinkage left it.
    pub errors: Vec<f64>,
    /// Z, the multipliers of the measurements.
    pub dual: Vec<f64>,
}

impl Iterate {
    pub fn zero(shape: Shape) -> Self {
        let zeros = |each: usize| vec![0.0; shape.signals * each];
        Self { signals: zeros(shape.length), errors: zeros(shape.readings), dual: zeros(shape.readings) }
    }
}

/// One evaluation of the certificate. The counts are totals since the solve began.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Check {
    pub iteration: usize,
    pub rounds: usize,
    /// The rounds that were exchanges with neighbours.
    pub exchanges: usize,
    /// Sent by all agents.
    pub bytes: usize,
    pub objective: f64,
    /// Relative to the objective.
    pub gap: f64,
    pub penalty: f64,
    /// The distance of [Y S] from the reference's, over the reference's norm.
    pub relative_error: Option<f64>,
}

pub struct Progress {
    pub iterate: Iterate,
    pub history: Vec<Check>,
}

impl From<&Check> for Standing {
    fn from(check: &Check) -> Self {
        Self { iterations: check.iteration, objective: check.objective, gap: check.gap }
    }
}
