//! A whole fit: the path on all rows and, for cross-validation, one for each fold.

mod data;
mod outcome;
mod paths;
mod recorder;
mod remarks;
mod task;

pub use outcome::Fit;
pub use remarks::Remarks;
pub use task::Task;
