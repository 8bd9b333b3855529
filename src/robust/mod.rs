//! The robust group Lasso of Wang, Li, Wei and Ling: minimise ‖Y‖₂,₁ + λ‖S‖₁ subject to
//! m_l = A_l·y_l + s_l for each signal l.
//!
//! The agents share the signals out, and only the norms of the rows of Y couple them. A *row* is
//! one entry of all signals, as in the paper; in memory, signal follows signal.

mod admm;
mod certificate;
mod compensated;
mod consensus;
mod linearized;
mod pacing;
mod planted;
mod problem;
mod products;
mod progress;
mod projector;
mod rounding;
mod rows;
mod sensing;
mod settings;
mod shape;
mod single_precision;
mod solution;
mod solve;
mod splitting;
#[cfg(test)]
mod tests;
mod tuning;

pub use admm::Iterate;
pub use certificate::Reference;
pub use planted::{Planted, Recipe};
pub use problem::{LARGEST_VALUE, Model, Noise, Problem, unusable_entry, unusable_reading};
pub use progress::{Check, Progress};
pub use settings::{Method, Settings, Slots};
pub use shape::{Shape, Share};
pub use solution::Solution;
pub use solve::solve;
