//! The papers' ADMM with a fixed penalty, on all columns. Each λ goes on from the state of the last.

mod agent;
mod local_step;
mod path;

pub use agent::Parameters;
pub use path::solve_path;
