//! The settings of learning.

use crate::control::Stopping;

/// Patches in one matrix product.
pub(super) const BLOCK: usize = 256;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// For each region.
    pub atoms: usize,
    /// Atoms in one code.
    pub sparsity: usize,
    /// About the most patches to take from one region.
    pub samples: usize,
    pub remove_mean: bool,
    /// Whether to shape each group for the group penalty.
    pub reshape: bool,
    pub seed: u64,
    /// The tolerance is on the share by which a pass lowers an error or moves a shape.
    pub stopping: Stopping,
}
