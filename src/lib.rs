//! Sparse estimation on data spread over MPI ranks, with a duality gap behind every answer.
//!
//! The `dlasso` program offers every model and file format. The library fits the Lasso and the
//! group Lasso to rows held in memory. This example runs alone, or under `mpirun` with each rank
//! holding rows of its own:
//!
//! ```
//! use dlasso::{Agents, Lasso, Shard};
//!
//! let mut agents = Agents::join();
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

#![warn(missing_docs)]

// Imports point down this list only.
mod cli;
mod library;

mod report;

mod config;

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

#[doc(hidden)]
pub use cli::main as run_program;
pub use error::{Error, ErrorKind};
pub use library::{Agents, Estimate, Lasso, Shard};
pub use network::{Reduction, Transport};
