//! The state that all methods share and a checkpoint holds, and the rule that calls a run stalled.

use serde::{Deserialize, Serialize};

use super::Shape;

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

/// Watches for a run that has stopped getting anywhere.
pub struct Watch {
    patience: usize,
    checks: usize,
    last_gain: usize,
    best_gap: f64,
    best_objective: f64,
}

impl Watch {
    /// A run has stalled after `patience` checks without a gain, if these are also a third of it.
    pub fn new(patience: usize, history: &[Check]) -> Self {
        let mut watch = Self {
            patience,
            checks: 0,
            last_gain: 0,
            best_gap: f64::INFINITY,
            best_objective: f64::INFINITY,
        };
        history.iter().for_each(|check| watch.record(check));
        watch
    }

    /// A gain is a hundredth off the best gap, or a hundredth of the gap off the best objective.
    pub fn record(&mut self, check: &Check) {
        self.checks += 1;
        if check.gap < 0.99 * self.best_gap {
            (self.best_gap, self.last_gain) = (check.gap, self.checks);
        }
        if check.objective * (1.0 + 0.01 * check.gap) < self.best_objective {
            (self.best_objective, self.last_gain) = (check.objective, self.checks);
        }
    }

    pub fn has_stalled(&self) -> bool {
        self.checks - self.last_gain >= self.patience.max(self.checks / 3)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slow_progress_is_no_stall_but_jitter_is() {
        let stalls = |gap: fn(usize) -> f64| {
            let check = |index| Check { gap: gap(index), objective: 1.0, ..Check::default() };
            Watch::new(20, &(1..1000).map(check).collect::<Vec<_>>()).has_stalled()
        };
        assert!(!stalls(|index| (index as f64).powf(-0.2)));
        assert!(stalls(|index| 0.1 + 0.01 * (index % 7) as f64));
    }
}
