//! A path of λ values: its points and its grid.

use serde::{Deserialize, Serialize};

use super::certificate::Certificate;
use crate::error::Result;
use crate::network::Network;

/// Columns and their coefficients, by increasing column. Those left out are zero.
pub type Coefficients = Vec<(usize, f64)>;

/// The coefficients of `beta` that are not zero, all of which are among the increasing `columns`.
pub fn nonzero(beta: &[f64], columns: impl IntoIterator<Item = usize>) -> Coefficients {
    columns.into_iter().map(|column| (column, beta[column])).filter(|&(_, value)| value != 0.0).collect()
}

pub fn dense(coefficients: &[(usize, f64)], columns: usize) -> Vec<f64> {
    let mut dense = vec![0.0; columns];
    coefficients.iter().for_each(|&(column, value)| dense[column] = value);
    dense
}

/// The fit at one λ, in the user's units.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Point {
    pub intercept: f64,
    pub coefficients: Coefficients,
    pub objective: f64,
    /// Divided by the objective of the null model.
    pub gap: f64,
    pub iterations: usize,
    /// The weighted sum of errors on the held-out rows, if there are any.
    pub test_error: f64,
}

impl Point {
    pub fn dense(&self, columns: usize) -> Vec<f64> {
        dense(&self.coefficients, columns)
    }
}

/// The fit at one λ, as a solver has it.
#[derive(Clone)]
pub struct Solution {
    pub beta: Coefficients,
    pub certificate: Certificate,
    pub iterations: usize,
}

/// Where a solver's work goes. Both methods are collective.
pub trait Recorder {
    /// Takes the solution for the next λ.
    fn record(&mut self, solution: Solution, network: &mut Network) -> Result<()>;

    /// A chance to save and to stop. `beta` is the best guess for the next λ.
    fn pause(&mut self, beta: &[f64], network: &mut Network) -> Result<()>;
}

/// `count` values from `largest` down to `ratio` of it, evenly spaced in the logarithm.
pub fn geometric_grid(largest: f64, ratio: f64, count: usize) -> Vec<f64> {
    (0..count).map(|step| largest * ratio.powf(step as f64 / (count - 1).max(1) as f64)).collect()
}
