//! Learns one group of atoms from each region of a mask: section 5 of the paper.
//!
//! Each pass over the patches serves two ends, with one global sum: it improves atoms for [`sparse`]
//! codes, and the [`shape`] that the group as a whole should have. The first problem is not convex,
//! so there is no gap: learning ends when a pass no longer changes much.

mod learner;
mod options;
mod pursuit;
mod samples;
mod shape;
mod sparse;

pub use learner::Learned;
pub use options::Options;
pub use samples::{Example, Region, count_regions, sample};
