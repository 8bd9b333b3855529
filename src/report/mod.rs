//! Summaries and plots of a result.

pub mod fit;
pub mod robust;
mod run;
pub mod spatial;

pub use run::run_summary;
