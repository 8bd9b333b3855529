//! Sparse estimation on data spread over MPI ranks, with a duality gap behind every answer.
//!
//! The `dlasso` program works on files, and this library on data that you hold in memory. [`Lasso`] fits
//! the Lasso and its relatives to a [`Shard`] of rows, [`Robust`] recovers signals from corrupted
//! readings, [`Spatial`] codes an image and [`Denoise`] cleans one. [`Agents`] says who takes part, on
//! how many threads, and who watches their progress.
//!
//! ```
//! use dlasso::{Agents, Lasso, Shard};
//!
//! // With `Agents::join()`, the same code runs under `mpirun`, each rank holding rows of its own.
//! let mut agents = Agents::alone();
//!
//! // 100 rows of 4 columns. The response depends on the first two, which form a group.
//! let rows = (100 * agents.rank()..).take(100);
//! let x: Vec<f64> = rows.flat_map(|row| [1.0, 2.0, 3.0, 4.0].map(|k| f64::sin(k * row as f64))).collect();
//! let y: Vec<f64> = x.chunks(4).map(|row| 5.0 + 3.0 * row[0] - 2.0 * row[1]).collect();
//!
//! let lasso = Lasso::default().groups(&[0, 0, 1, 1]).lambdas(&[0.01]);
//! let path = lasso.fit(Shard::new(&x, 4, &y), &mut agents)?;
//!
//! assert!(path[0].converged);
//! assert!((path[0].coefficients[0] - 3.0).abs() < 0.05);
//! assert_eq!(path[0].coefficients[2..], [0.0, 0.0]);
//! # Ok::<(), dlasso::Error>(())
//! ```
//!
//! | feature | adds |
//! |---|---|
//! | none | the three solvers in pure Rust, alone or over your own [`Transport`] |
//! | `mpi` | `Agents::join` and `Agents::from_communicator` |
//! | `program`, the default | `mpi`, and the `dlasso` program with its file formats |

#![warn(missing_docs)]
// Only the program calls some parts of the solvers, such as their checkpoints. The build that has
// it is the one that finds dead code.
#![cfg_attr(not(feature = "program"), allow(dead_code, unused_imports))]

// Imports point down this list only.
#[cfg(feature = "program")]
mod cli;
mod library;

#[cfg(feature = "program")]
mod report;

#[cfg(feature = "program")]
mod config;

#[cfg(feature = "program")]
mod io;

mod regression;
mod robust;
mod spatial;

mod control;

mod network;

mod linalg;

mod bounds;

mod error;
mod text;

#[cfg(feature = "program")]
#[doc(hidden)]
pub use cli::{Allocator, main as run_program};
pub use error::{Error, ErrorKind};
pub use library::{
    Agents, Averaging, Coding, CrossValidation, Denoise, Denoised, Element, Estimate, Folds, GroupWeights,
    Image, Lasso, Loss, Matrix, Measure, Method, Path, Progress, Recovery, Robust, RobustMethod, Route,
    Sensors, Shard, Spatial,
};
/// The version of the MPI bindings whose communicators [`Agents::from_communicator`] takes.
#[cfg(feature = "mpi")]
pub use mpi;
pub use network::{Reduction, Topology, Transport};
