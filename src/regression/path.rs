//! A path of λ values: its points, its grid, and the guess at each point from those before it.

use serde::{Deserialize, Serialize};

use super::certificate::Certificate;
use super::penalty::Penalty;
use crate::error::Result;
use crate::network::Network;

/// The fit at one λ, in the user's units.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Point {
    pub intercept: f64,
    /// Those that are not zero, by increasing column.
    pub coefficients: Vec<(usize, f64)>,
    pub objective: f64,
    /// Divided by the objective of the null model.
    pub gap: f64,
    pub iterations: usize,
    /// The weighted sum of errors on the held-out rows, if there are any.
    pub test_error: f64,
}

impl Point {
    pub fn dense(&self, columns: usize) -> Vec<f64> {
        let mut dense = vec![0.0; columns];
        self.coefficients.iter().for_each(|&(column, value)| dense[column] = value);
        dense
    }
}

/// The fit at one λ, as a solver has it.
#[derive(Clone)]
pub struct Solution {
    pub beta: Vec<f64>,
    pub certificate: Certificate,
    pub iterations: usize,
}

/// Where a solver's work goes. Both methods are collective.
pub trait Recorder {
    /// Takes the solution for the next λ.
    fn record(&mut self, solution: Solution, network: &mut Network);

    /// A chance to save and to stop. `beta` is the best guess for the next λ.
    fn pause(&mut self, beta: &[f64], network: &mut Network) -> Result<()>;
}

/// `count` values from `largest` down to `ratio` of it, evenly spaced in the logarithm.
pub fn geometric_grid(largest: f64, ratio: f64, count: usize) -> Vec<f64> {
    (0..count).map(|step| largest * ratio.powf(step as f64 / (count - 1).max(1) as f64)).collect()
}

/// A vector's values at the last two λ, and their linear extrapolation. The Lasso's coefficients
/// and descent are piecewise linear in λ, and those of its relatives piecewise smooth.
pub struct Trend {
    latest: Vec<f64>,
    latest_lambda: Option<f64>,
    earlier: Option<(f64, Vec<f64>)>,
}

impl Trend {
    /// Until there is a point, the guess is `start`.
    pub fn new(start: Vec<f64>) -> Self {
        Self { latest: start, latest_lambda: None, earlier: None }
    }

    pub fn push(&mut self, lambda: f64, values: Vec<f64>) {
        let before = std::mem::replace(&mut self.latest, values);
        if let Some(earlier) = self.latest_lambda.replace(lambda).filter(|&earlier| earlier > lambda) {
            self.earlier = Some((earlier, before));
        }
    }

    /// The guess at `lambda`, looking at most `reach` of the last step ahead.
    pub fn at(&self, lambda: f64, reach: f64) -> Vec<f64> {
        let (Some(latest), Some((earlier, before))) = (self.latest_lambda, &self.earlier) else {
            return self.latest.clone();
        };
        let steps = ((latest - lambda) / (earlier - latest)).clamp(0.0, reach);
        self.latest.iter().zip(before).map(|(now, before)| now + steps * (now - before)).collect()
    }

    /// The guess at the coefficients, whose support is within the groups `within`. What is zero, or
    /// would pass through zero, is left at zero.
    pub fn coefficients(&self, lambda: f64, penalty: &Penalty, within: &[usize]) -> Vec<f64> {
        let mut guess = self.at(lambda, 1.5);
        guess
            .iter_mut()
            .zip(&self.latest)
            .for_each(|(guess, &latest)| *guess = if latest == 0.0 { 0.0 } else { *guess });
        for group in within.iter().map(|&group| &penalty.groups()[group]) {
            let (guess, latest) = (&mut guess[group.columns.clone()], &self.latest[group.columns.clone()]);
            if group.weights.l1 > 0.0 {
                guess
                    .iter_mut()
                    .zip(latest)
                    .filter(|(guess, latest)| **guess * **latest <= 0.0)
                    .for_each(|(guess, _)| *guess = 0.0);
            } else if group.weights.l2 > 0.0 && crate::linalg::dot(guess, latest) <= 0.0 {
                guess.fill(0.0);
            }
        }
        guess
    }
}
