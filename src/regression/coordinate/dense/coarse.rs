//! A curvature rounded so coarsely that a Gram matrix can follow it along a path by a few of its rows.
//!
//! Each row's curvature is rounded to a multiple of a step of its own, up or down so that the errors cancel over the
//! rows. Light rows then mostly weigh nothing, and a row's weight changes only when its curvature has moved by a
//! step. A row that stands more alone in some direction has a finer step: a long one, and one whose curvature moves
//! while that of the others does not, as when a rare column separates its classes.

use std::iter::zip;

use crate::error::Result;
use crate::linalg::{axpy, dot, total};
use crate::network::Network;
use crate::regression::loss::Loss;

/// The share by which the rounding may change the curvature along any direction, if all were alike.
const ERROR: f64 = 0.02;
/// The direction of the last move counts in a row's length as so many columns.
const MOVE_WEIGHT: f64 = 4.0;
/// Once the total curvature has fallen to this share, what single precision left of the earlier sums would count.
const LEAST_SHARE: f64 = 1.0 / 16.0;

#[derive(Default)]
pub struct Coarse {
    /// For each of this agent's rows: its squared length in the columns that are counted, and its step. A step is a
    /// power of two that never grows, so that it seldom changes.
    squares: Vec<f64>,
    steps: Vec<f64>,
    is_counted: Vec<bool>,
    /// The curvature that was last rounded.
    last: Vec<f64>,
    /// Over all agents: the largest total curvature since the Gram matrix was formed, and the latest.
    totals: [f64; 2],
}

impl Coarse {
    /// Collective: `curvature` as a Gram matrix of so many `columns` among `candidates` should have it.
    pub fn round(
        &mut self,
        (loss, curvature): (&impl Loss, &[f64]),
        candidates: &[usize],
        columns: usize,
        network: &mut Network,
    ) -> Result<Vec<f64>> {
        self.count(loss, candidates, curvature.len());
        // Lengths are a poor guide among correlated columns, so no row counts as very short.
        let floor = 0.5 * total(&self.squares) / curvature.len() as f64;
        let mut lengths = Vec::from_iter(self.squares.iter().map(|square| square + floor));
        let moves = self.squared_moves(curvature);
        let [mass, moved, sum] =
            network.sum_scalars([dot(curvature, &lengths), dot(curvature, &moves), total(curvature)])?;
        if moved > 0.0 {
            axpy(MOVE_WEIGHT * mass / (columns as f64 * moved), &moves, &mut lengths);
        }
        self.totals = [self.totals[0].max(sum), sum];
        // A random matrix's norm is twice the root of its side times the spread of its entries.
        let variance = (0.5 * ERROR * mass).powi(2) / (columns * network.size()) as f64;
        let unit = largest_unit(&Vec::from_iter(zip(curvature, &lengths).map(|(a, b)| a * b)), variance);
        let round = |(row, (step, (&value, length))): (usize, (&mut f64, (&f64, f64)))| {
            *step = step.min(power_of_two_near(unit / length));
            let rounded = *step * (value / *step + threshold(row)).floor();
            if rounded.is_finite() { rounded } else { value }
        };
        Ok(zip(&mut self.steps, zip(curvature, lengths)).enumerate().map(round).collect())
    }

    /// Whether a Gram matrix that has followed the roundings should be formed anew.
    pub fn has_drifted(&self) -> bool {
        self.totals[1] < LEAST_SHARE * self.totals[0]
    }

    /// For when it has been.
    pub fn restart(&mut self) {
        self.totals[0] = self.totals[1];
    }

    /// For each row, the square of the share by which its curvature has changed since the last call.
    fn squared_moves(&mut self, curvature: &[f64]) -> Vec<f64> {
        let last = std::mem::replace(&mut self.last, curvature.to_vec());
        let last = last.iter().chain(&curvature[last.len()..]);
        let of_row = |(now, last): (&f64, &f64)| ((now - last) / (now + last + f64::MIN_POSITIVE)).powi(2);
        zip(curvature, last).map(of_row).collect()
    }

    fn count(&mut self, loss: &impl Loss, candidates: &[usize], rows: usize) {
        self.squares.resize(rows, 0.0);
        self.steps.resize(rows, f64::INFINITY);
        let end = candidates.iter().max().map_or(0, |last| last + 1);
        self.is_counted.resize(self.is_counted.len().max(end), false);
        let new = candidates.iter().copied().filter(|&j| !std::mem::replace(&mut self.is_counted[j], true));
        loss.add_row_squares(&Vec::from_iter(new), &mut self.squares);
    }
}

/// About the largest unit to whose multiples `values` can be rounded with errors of this total `variance`.
fn largest_unit(values: &[f64], variance: f64) -> f64 {
    /// Each brings the logarithm at least half of the way, from below.
    const ROUNDS: usize = 5;
    let improve = |unit: f64, _| {
        let own = unit * values.iter().map(|value| value.min(unit / 6.0)).sum::<f64>();
        if own > 0.0 { unit * (variance / own).sqrt() } else { unit }
    };
    (0..ROUNDS).fold((6.0 * variance / values.len() as f64).sqrt(), improve)
}

fn power_of_two_near(value: f64) -> f64 {
    f64::from_bits((std::f64::consts::SQRT_2 * value).to_bits() & f64::INFINITY.to_bits())
}

/// What a row adds before it is rounded down. These spread evenly over [0, 1) in any run of rows.
fn threshold(row: usize) -> f64 {
    /// 2³² over the golden ratio.
    const TURN: u32 = 0x9e37_79b9;
    f64::from((row as u32).wrapping_mul(TURN)) / (1u64 << 32) as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_to_the_unit_makes_errors_of_the_variance_that_cancel() {
        let values = Vec::from_iter((0..50_000).map(|row| (-f64::from(row * 7919 % 1009) / 100.0).exp()));
        for variance in [1.0, 100.0] {
            let unit = largest_unit(&values, variance);
            let error = |(row, value): (usize, &f64)| unit * (value / unit + threshold(row)).floor() - value;
            let errors = Vec::from_iter(values.iter().enumerate().map(error));
            assert!((0.5..1.2).contains(&(dot(&errors, &errors) / variance)), "{variance}");
            assert!(total(&errors).abs() < 3.0 * variance.sqrt(), "{variance}");
        }
    }
}
