//! Sparse estimation on data spread over MPI ranks, with a duality gap behind every answer.

#![warn(missing_docs)]

// Imports point down this list only.
mod cli;

mod report;

mod config;

mod io;

mod regression;
mod robust;
mod spatial;

mod control;

mod network;

mod linalg;

mod error;
mod text;

#[doc(hidden)]
pub use cli::main as run_program;
pub use error::{Error, ErrorKind};
