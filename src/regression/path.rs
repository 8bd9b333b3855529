//! The points of a path of λ values.

use serde::{Deserialize, Serialize};

/// Numbers of coefficients and their values, by increasing number. Those left out are zero. With K
/// responses, number j·K + k belongs to column j and response k.
pub type Coefficients = Vec<(usize, f64)>;

/// The values of `beta` that are not zero, all of which are among the increasing `coefficients`.
pub fn nonzero(beta: &[f64], coefficients: &[usize]) -> Coefficients {
    let count = coefficients.iter().filter(|&&number| beta[number] != 0.0).count();
    let (mut entries, mut filled) = (vec![(0, 0.0); count + 1], 0);
    // A branch would be unpredictable.
    for &number in coefficients {
        entries[filled] = (number, beta[number]);
        filled += usize::from(beta[number] != 0.0);
    }
    entries.truncate(count);
    entries
}

pub fn dense(coefficients: &[(usize, f64)], count: usize) -> Vec<f64> {
    let mut dense = vec![0.0; count];
    coefficients.iter().for_each(|&(number, value)| dense[number] = value);
    dense
}

/// The fit at one λ, in the user's units.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Point {
    /// One for each response.
    pub intercepts: Vec<f64>,
    pub coefficients: Coefficients,
    pub objective: f64,
    /// Divided by the objective of the null model.
    pub gap: f64,
    pub iterations: usize,
    /// The measure on the held-out rows, if there are any, times their weight.
    pub test_error: f64,
}

impl Point {
    /// The columns that have a coefficient, in order.
    pub fn features(&self) -> impl Iterator<Item = usize> {
        let column = |entry: &(usize, f64)| entry.0 / self.intercepts.len();
        self.coefficients.chunk_by(move |a, b| column(a) == column(b)).map(move |entries| column(&entries[0]))
    }

    pub fn dense(&self, columns: usize) -> Vec<f64> {
        dense(&self.coefficients, columns * self.intercepts.len())
    }
}
