//! The settings in force where neither a config nor a caller gives any.

use super::neighborhoods::Offset;
use crate::control::Stopping;

pub const PATCH: usize = 8;
pub const STRIDE: usize = 4;
/// The patch to the right, and the one below.
pub const NEIGHBORS: &[Offset] = &[[0, 1], [1, 0]];
pub const STOPPING: Stopping = Stopping { tolerance: 1e-4, max_iterations: 10_000 };
