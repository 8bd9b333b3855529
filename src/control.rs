//! How every solver stops, reports progress and saves its state.
//!
//! Clocks and signals are local to a rank, so no solver acts on them directly. Each rank casts a
//! vote, the votes are summed, and every rank obeys the same total.

use crate::error::{Error, ErrorKind, Result};
use crate::network::Network;

/// When a solver may call a problem solved, and when it must give up.
#[derive(Clone, Copy, Debug)]
pub struct Stopping {
    /// The relative duality gap to reach.
    pub tolerance: f64,
    pub max_iterations: usize,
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
pub enum Wish {
    Continue,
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

    fn wish(&self) -> Wish {
        Wish::Continue
    }

    /// A checkpoint has just been written.
    fn saved(&mut self) {}
}

/// An observer that shows nothing and never interrupts.
pub struct Silent;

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
        match self.observer.wish() {
            Wish::Continue => 0.0,
            Wish::Save => 1.0,
            Wish::SaveAndStop => STOP_VOTE,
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
