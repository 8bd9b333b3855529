//! Summaries and plots of a result.

pub mod fit;
pub mod page;
mod plot;
pub mod robust;
mod run;
pub mod spatial;

pub use run::run_summary;
