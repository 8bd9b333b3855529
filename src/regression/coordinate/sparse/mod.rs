//! Newton steps on sparse columns, for eight fits at once.
//!
//! A sweep costs the columns' entries, and most of that is fetching a row for each. So the eight fits
//! of a batch lie side by side in one cache line of each row, and one vector instruction serves them all.
//! A loss of several classes lays those side by side instead.
//!
//! Only the step is found here, to a few digits, so single precision is enough. The gradient that it
//! starts from and the certificate that judges it are in double precision.

mod blocks;
mod class_model;
mod class_rows;
mod class_sweeps;
mod classes;
mod columns;
mod curvatures;
mod fits;
mod focus;
mod gram;
mod group_update;
mod hessian;
mod model;
mod moment_minimizer;
mod moment_pairs;
mod nests;
mod pace;
mod row_pairs;
mod row_part;
mod row_sweeper;
mod rows;
mod selection;
mod sweeper;
mod triangle;
mod updates;

pub use moment_minimizer::MomentMinimizer;
pub use row_sweeper::RowSweeper;
pub use rows::RowHessian;
pub use selection::{Sweeper, Swept};
