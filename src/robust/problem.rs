//! The model, and one agent's part of the data.

use std::borrow::Cow;

use super::Share;
use super::compensated::sum_of_products;
use super::sensing::Sensing;
use crate::bounds::{Range, Validity};
use crate::error::Result;
use crate::linalg::{dot, soft_threshold};
use crate::network::Network;

/// Sums of squares of larger values could overflow.
pub const LARGEST_VALUE: f64 = 1e100;

/// The place of a value that makes its row of `length` values too long, or NaN.
pub fn unusable_entry(matrices: &[f64], length: usize) -> Option<usize> {
    let is_usable = |row: &[f64]| dot(row, row).sqrt() <= LARGEST_VALUE;
    let first = length * matrices.chunks_exact(length).position(|row| !is_usable(row))?;
    (first..first + length).max_by(|&a, &b| matrices[a].abs().total_cmp(&matrices[b].abs()))
}

/// The place of a reading that is too large. NaN is a missing one.
pub fn unusable_reading(readings: &[f64]) -> Option<usize> {
    readings.iter().position(|value| value.abs() > LARGEST_VALUE)
}

/// What the errors S cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Noise {
    /// λ‖S‖₁.
    Sparse,
    /// λ‖S‖², the paper's model (3).
    Gaussian,
}

#[derive(Clone, Copy, Debug)]
pub struct Model {
    pub lambda: f64,
    pub noise: Noise,
}

impl Default for Model {
    fn default() -> Self {
        Self { lambda: 1.0, noise: Noise::Sparse }
    }
}

impl Model {
    pub fn validate(&self) -> Validity {
        Range::POSITIVE.check("model.lambda", self.lambda)
    }

    pub(super) fn cost(&self, errors: &[f64]) -> f64 {
        match self.noise {
            Noise::Sparse => sum_of_products(errors.iter().map(|error| (self.lambda, error.abs()))),
            Noise::Gaussian => sum_of_products(errors.iter().map(|&error| (self.lambda * error, error))),
        }
    }

    /// The longest gradient of the cost of so many `readings` whose errors have at most this `norm`.
    pub(super) fn steepest_slope(&self, norm: f64, readings: usize) -> f64 {
        match self.noise {
            Noise::Sparse => self.lambda * (readings as f64).sqrt(),
            Noise::Gaussian => 2.0 * self.lambda * norm,
        }
    }

    /// The proximal map of `step` times the cost of one error.
    pub(super) fn shrink(&self, error: f64, step: f64) -> f64 {
        match self.noise {
            Noise::Sparse => soft_threshold(error, self.lambda * step),
            Noise::Gaussian => error / (1.0 + 2.0 * self.lambda * step),
        }
    }

    /// The nearest multiplier at which the conjugate of the cost is finite.
    pub(super) fn admissible(&self, multiplier: f64) -> f64 {
        match self.noise {
            Noise::Sparse => multiplier.clamp(-self.lambda, self.lambda),
            Noise::Gaussian => multiplier,
        }
    }

    /// The conjugate of the cost at admissible multipliers. It is quadratic in them.
    pub(super) fn conjugate(&self, multipliers: &[f64]) -> f64 {
        match self.noise {
            Noise::Sparse => 0.0,
            Noise::Gaussian => sum_of_products(multipliers.iter().map(|&z| (z / (4.0 * self.lambda), z))),
        }
    }
}

/// The units of all agents' data, from which the penalties start. All are positive.
#[derive(Clone, Copy, Debug)]
pub struct Scales {
    /// The root mean square of the norms of the matrices' columns.
    pub(super) column: f64,
    /// The root mean square of the readings.
    pub(super) reading: f64,
    /// The size of multipliers that give the rows of [A_l'z_l] norms of about 1.
    pub(super) multiplier: f64,
    /// The slope of the errors' cost, over `multiplier`. Far above 1, S is empty; far below, Y is.
    pub stiffness: f64,
    /// A λ at which, for sparse errors, neither Y nor S is much the cheaper explanation of a reading.
    pub balanced_lambda: f64,
}

pub struct Problem<'a> {
    pub model: Model,
    pub share: Share,
    pub scales: Scales,
    pub(super) sensing: Sensing<'a>,
    /// Zero where a reading is missing, as is the row of A, so that its s and z stay at zero.
    pub(super) measurements: Vec<f64>,
}

impl<'a> Problem<'a> {
    /// Collective. `matrices` are row-major, and NaN among the `measurements` is a missing reading.
    pub fn new(
        model: Model,
        share: Share,
        matrices: Cow<'a, [f64]>,
        mut measurements: Vec<f64>,
        network: &mut Network,
    ) -> Result<Self> {
        let sensing = Sensing::new(share.shape, matrices, measurements.iter().map(|m| m.is_nan()).collect());
        measurements.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = 0.0);
        let columns = (0..share.shape.signals).map(|signal| sensing.column_norm(signal).powi(2)).sum();
        let [columns, readings] = network.sum_scalars([columns, dot(&measurements, &measurements)])?;
        let signals = share.total_signals as f64;
        let root_mean = |squares: f64| if squares > 0.0 { (squares / signals).sqrt() } else { 1.0 };
        let (column, reading) = (root_mean(columns), root_mean(readings / share.shape.readings as f64));
        let multiplier = 1.0 / (column * signals.sqrt());
        let slope = if model.noise == Noise::Sparse { model.lambda } else { model.lambda * reading };
        let scales = Scales {
            column,
            reading,
            multiplier,
            stiffness: slope / multiplier,
            balanced_lambda: 1.5 * multiplier,
        };
        Ok(Self { model, share, scales, sensing, measurements })
    }

    /// The part of `values`, which has a value for each local reading, that belongs to a local signal.
    pub(super) fn of_signal<'v>(&self, values: &'v [f64], signal: usize) -> &'v [f64] {
        &values[signal * self.share.shape.readings..][..self.share.shape.readings]
    }
}
