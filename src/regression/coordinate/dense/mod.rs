//! Newton steps from dense Gram matrices: one for the whole working set, or one for each block of it.

mod block;
mod coarse;
mod conjugate;
mod curvature;
mod layers;
mod polish;
mod preconditioner;
mod row_sweeps;
mod sizes;
mod steps;
mod working_set;

pub use row_sweeps::sweep_rows;
pub use sizes::Sizes;
pub use steps::{GramMinimizer, prepare_sets, take_steps};
pub use working_set::WorkingSet;
