//! The consensus method along a path: agents exchange estimates with their neighbours, and after
//! each cycle of rounds all evaluate one common point and sum their gradients for its certificate.
//!
//! With a fixed penalty that is all, and the iterates are the papers'. With `auto`, each λ starts
//! from an extrapolation of the path, the agents iterate on a working set of groups only, and a
//! [`tuning::Tuner`] steers the rounds.

mod agent;
mod history;
mod local_step;
mod solver;
mod tuning;

pub use history::History;
pub use solver::{Settings, solve_path};
