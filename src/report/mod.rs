//! Summaries and plots of a result.

mod run;

pub use run::run_summary;
