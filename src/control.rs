//! How every solver stops, reports progress and saves its state.
//!
//! Clocks and signals are local to a rank, so no solver acts on them directly. Each rank casts a
//! vote, the votes are summed, and every rank obeys the same total.

use crate::bounds::{Range, Validity, at_least};
use crate::error::{Error, ErrorKind, Result};
use crate::network::Network;

/// When a solver may call a problem solved, and when it must give up.
#[derive(Clone, Copy, Debug)]
pub struct Stopping {
    /// The relative duality gap to reach.
    pub tolerance: f64,
    pub max_iterations: usize,
}

impl Stopping {
    pub fn validate(&self) -> Validity {
        Range::POSITIVE.check("solver.tol", self.tolerance)?;
        at_least(1, "solver.max_iterations", self.max_iterations)
    }
}

/// Where a solve stands at one check of its certificate. It must be the same on all ranks.
#[derive(Clone, Copy, Debug)]
pub struct Standing {
    /// All that count against [`Stopping::max_iterations`].
    pub iterations: usize,
    pub objective: f64,
    /// Relative, as the tolerance is.
    pub gap: f64,
}

/// Why a solver stopped iterating.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// The gap is within the tolerance.
    Converged,
    /// Neither the gap nor the objective was falling any more.
    Stalled,
    /// The cap on iterations was reached.
    OutOfIterations,
}

/// Decides, check after check, whether one solve is over.
pub struct StoppingRule {
    stopping: Stopping,
    stall: StallDetector,
}

impl StoppingRule {
    /// `patience` is that of [`StallDetector::new`].
    pub fn new(stopping: Stopping, patience: usize) -> Self {
        Self { stopping, stall: StallDetector::new(patience) }
    }

    /// Takes a [`Standing`], or a solver's own certificate that converts to one.
    pub fn check(&mut self, standing: impl Into<Standing>) -> Option<Ending> {
        self.check_within(standing.into(), None)
    }

    /// The same for a solver that may know the `rounding` of its objective.
    pub fn check_within(&mut self, standing: Standing, rounding: Option<f64>) -> Option<Ending> {
        let Standing { iterations, objective, gap } = standing;
        self.stall.record(objective, gap, rounding);
        if gap <= self.stopping.tolerance { Some(Ending::Converged) } else { self.exhaustion(iterations) }
    }

    /// Why there is no going on after the last check, whatever its gap.
    pub fn exhaustion(&self, iterations: usize) -> Option<Ending> {
        if iterations >= self.stopping.max_iterations {
            return Some(Ending::OutOfIterations);
        }
        self.stall.has_stalled().then_some(Ending::Stalled)
    }
}

/// Notices a run that has stopped getting anywhere, as at the floor that rounding sets to a gap.
pub struct StallDetector {
    patience: usize,
    checks: usize,
    last_gain: usize,
    best_gap: f64,
    best_objective: f64,
}

impl StallDetector {
    /// A run has stalled after `patience` checks without a gain, if these are also a third of it.
    pub fn new(patience: usize) -> Self {
        Self { patience, checks: 0, last_gain: 0, best_gap: f64::INFINITY, best_objective: f64::INFINITY }
    }

    /// A gain takes a small share of the relative `gap` off the best gap or the best objective. Any fall of
    /// that beyond a known `rounding` is one too: along a flat valley it falls by far less than the gap, which stays
    /// as it is until the valley ends.
    pub fn record(&mut self, objective: f64, gap: f64, rounding: Option<f64>) {
        const LEAST_SHARE: f64 = 0.01;
        self.checks += 1;
        if gap < (1.0 - LEAST_SHARE) * self.best_gap {
            (self.best_gap, self.last_gain) = (gap, self.checks);
        }
        let least_fall = (LEAST_SHARE * gap * objective.abs()).min(rounding.unwrap_or(f64::INFINITY));
        if objective + least_fall < self.best_objective {
            (self.best_objective, self.last_gain) = (objective, self.checks);
        }
    }

    pub fn has_stalled(&self) -> bool {
        self.checks - self.last_gain >= self.patience.max(self.checks / 3)
    }
}

/// How a solve ended. Missing the tolerance is an outcome to report, not an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Converged,
    NotConverged,
}

impl Status {
    pub fn of(converged: bool) -> Self {
        if converged { Self::Converged } else { Self::NotConverged }
    }

    /// The `status` attribute of a result.
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::NotConverged => "not_converged",
        }
    }
}

/// What one rank's clock or signals ask of the whole job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StopRequest {
    None,
    Save,
    SaveAndStop,
}

/// One vote to stop outweighs a vote to save from each of any number of ranks.
const STOP_VOTE: f64 = 4_294_967_296.0;

/// The solver's window on the outside world. All methods are local.
pub trait Observer {
    /// `done` is the share of the work finished, from 0 to 1.
    fn progress(&mut self, _done: f64, _detail: std::fmt::Arguments<'_>) {}

    /// Something the user should know. Only the root's warnings are shown.
    fn warn(&mut self, _message: &str) {}

    /// Ends the current timed phase and starts the named one.
    fn phase(&mut self, _name: &'static str) {}

    fn stop_request(&self) -> StopRequest {
        StopRequest::None
    }

    /// A checkpoint has just been written.
    fn saved(&mut self) {}
}

/// An observer that shows nothing and never interrupts.
#[cfg(test)]
pub struct Silent;

#[cfg(test)]
impl Observer for Silent {}

/// Collective: writes a checkpoint of a solver's state.
pub type Save<'a, State> = dyn FnMut(&State, &mut Network) -> Result<()> + 'a;

/// An observer, together with the way to save a solver's `State`.
pub struct Control<'a, State: ?Sized> {
    pub observer: &'a mut dyn Observer,
    pub save: &'a mut Save<'a, State>,
}

impl<State: ?Sized> Control<'_, State> {
    /// This rank's vote. Add it to a sum that is sent anyway, and pass the total to [`Self::obey`].
    pub fn vote(&self) -> f64 {
        match self.observer.stop_request() {
            StopRequest::None => 0.0,
            StopRequest::Save => 1.0,
            StopRequest::SaveAndStop => STOP_VOTE,
        }
    }

    /// Collective when `votes` is not zero: saves `state`, and returns an [`ErrorKind::Stopped`]
    /// error if any rank voted to stop.
    pub fn obey(&mut self, votes: f64, state: &State, network: &mut Network) -> Result<()> {
        if votes > 0.0 {
            (self.save)(state, network)?;
            self.observer.saved();
        }
        if votes >= STOP_VOTE {
            return Err(Error::new(ErrorKind::Stopped, "stopped by a signal or the time limit"));
        }
        Ok(())
    }
}

/// The share of the way from a relative gap of 1 to the tolerance, on a logarithmic scale.
pub fn share_converged(gap: f64, tolerance: f64) -> f64 {
    (gap.max(tolerance).ln() / tolerance.min(0.5).ln()).clamp(0.0, 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first ending of a run with these gaps, and the check at which it comes.
    fn ending(gap: fn(usize) -> f64) -> Option<(Ending, usize)> {
        let mut rule = StoppingRule::new(Stopping { tolerance: 1e-3, max_iterations: 1000 }, 20);
        (1..).find_map(|iterations| {
            Some((rule.check(Standing { iterations, objective: 1.0, gap: gap(iterations) })?, iterations))
        })
    }

    #[test]
    fn slow_progress_is_no_stall_but_jitter_is() {
        assert_eq!(ending(|check| 0.5f64.powi(check as i32)), Some((Ending::Converged, 10)));
        assert_eq!(ending(|check| (check as f64).powf(-0.2)), Some((Ending::OutOfIterations, 1000)));
        assert_eq!(ending(|check| 0.1 + 0.01 * (check % 7) as f64), Some((Ending::Stalled, 27)));
    }

    #[test]
    fn an_objective_that_falls_beyond_its_rounding_is_no_stall() {
        let ending = |objective: fn(f64) -> f64| {
            let mut rule = StoppingRule::new(Stopping { tolerance: 1e-6, max_iterations: 1000 }, 20);
            (1..).find_map(|iterations| {
                let objective = objective(iterations as f64);
                rule.check_within(Standing { iterations, objective, gap: 1e-5 }, Some(1e-12))
            })
        };
        assert_eq!(ending(|check| 1.0 - 1e-10 * check), Some(Ending::OutOfIterations));
        assert_eq!(ending(|check| 1.0 + 4e-13 * check.sin()), Some(Ending::Stalled));
    }
}
