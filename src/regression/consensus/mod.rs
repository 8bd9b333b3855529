//! The consensus method along a path: agents exchange estimates with their neighbours, and now and
//! then all evaluate one common point and sum their gradients for its certificate.
//!
//! With a number for the penalty the iterates are those of the papers' ADMM, in [`fixed`]. Without one
//! the agents learn their steps from the gradients, in [`tuned`].

mod fixed;
mod history;
mod tuned;

use super::iterate::{PathToSolve, Recorder};
use super::loss::Loss;
use crate::control::Stopping;
use crate::error::Result;
use crate::network::Network;
pub use history::History;

/// Rounds between two certificates.
const CYCLE: usize = 10;
const DEFAULT_RELAXATION: f64 = 1.8;

#[derive(Clone, Copy)]
pub struct Settings {
    /// The ADMM's c. `None` lets the method tune itself.
    pub penalty: Option<f64>,
    /// Of the ADMM.
    pub relaxation: Option<f64>,
    pub stopping: Stopping,
    /// The values that a gradient reads for one coefficient, on the rank that has most.
    pub column_entries: usize,
}

/// Collective.
pub fn solve_path<L: Loss>(
    path: PathToSolve<'_, L>,
    Settings { penalty, relaxation, stopping, column_entries }: Settings,
    history: Option<&mut History>,
    network: &mut Network,
    recorder: &mut impl Recorder<L>,
) -> Result<()> {
    let Some(penalty) = penalty else {
        return tuned::solve_path(path, stopping, column_entries, history, network, recorder);
    };
    let parameters = fixed::Parameters { penalty, relaxation: relaxation.unwrap_or(DEFAULT_RELAXATION) };
    fixed::solve_path(path, stopping, parameters, history, network, recorder)
}
