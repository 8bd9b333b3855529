//! The robust group Lasso of Wang, Li, Wei and Ling: minimise ‖Y‖₂,₁ + λ‖S‖₁ subject to
//! m_l = A_l·y_l + s_l for each signal l.
//!
//! The agents share the signals out, and only the norms of the rows of Y couple them. A *row* is
//! one entry of all signals, as in the paper; in memory, signal follows signal.

mod balance;
mod certificate;
mod consensus;
mod linearized;
mod planted;
mod problem;
mod products;
mod progress;
mod projector;
mod rows;
mod sensing;
mod settings;
mod shadow;
mod solution;
mod solve;
mod splitting;
#[cfg(test)]
mod tests;

pub use certificate::Reference;
pub use planted::{Planted, Recipe};
pub use problem::{Model, Noise, Problem, Shape, Share};
pub use progress::{Check, Iterate, Progress};
pub use settings::{Method, Settings, Slots};
pub use solution::Solution;
pub use solve::solve;
