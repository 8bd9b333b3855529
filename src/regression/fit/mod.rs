//! A whole fit: the path on all rows and, for cross-validation, one for each fold.

mod data;
mod ending;
mod offsets;
mod outcome;
mod paths;
mod recorder;
mod remarks;
mod sparse_moments;
mod targets;
mod task;

pub use outcome::Fit;
pub use remarks::Remarks;
pub use task::Task;
