//! Newton steps on sparse columns, for eight fits at once.
//!
//! A sweep costs the columns' entries, and most of that is fetching a row for each. So the eight fits
//! of a batch lie side by side in one cache line of each row, and one vector instruction serves them all.
//!
//! Only the step is found here, to a few digits, so single precision is enough. The gradient that it
//! starts from and the certificate that judges it are in double precision.

mod columns;
mod gram;
mod hessian;
mod model;
mod pace;
mod rows;
mod sweeper;
mod valleys;

pub use rows::RowHessian;
pub use sweeper::SparseSweeper;
