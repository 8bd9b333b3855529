//! How a working set is divided, and what its Gram matrices cost.

#[derive(Clone, Copy)]
pub struct Sizes {
    pub block: usize,
    /// Up to this many columns it is one block; or up to `limit`, if sweeps are slow.
    pub merged: usize,
    pub limit: usize,
    /// Of forming them, in evaluations of the loss, for each column of a block.
    pub cost_per_column: f64,
    /// Whether a step costs so much more than a column that it takes those too that may soon want to move.
    pub looks_ahead: bool,
    /// The rows of all agents, if a Gram matrix is the whole Hessian and costs only those that have a weight.
    pub skippable_rows: Option<f64>,
}
