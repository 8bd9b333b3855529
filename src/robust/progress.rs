//! The state that all methods share and a checkpoint holds.

use serde::{Deserialize, Serialize};

use super::Iterate;
use crate::control::Standing;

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
    /// Empty if the run was stopped while it was factorising.
    pub history: Vec<Check>,
}

impl From<&Check> for Standing {
    fn from(check: &Check) -> Self {
        Self { iterations: check.iteration, objective: check.objective, gap: check.gap }
    }
}
