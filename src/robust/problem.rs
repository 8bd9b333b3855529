//! The model, and one agent's part of the data.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::sensing::Sensing;
use crate::error::Result;
use crate::linalg::{dot, soft_threshold};
use crate::network::Network;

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

impl Model {
    pub(super) fn cost(&self, errors: &[f64]) -> f64 {
        match self.noise {
            Noise::Sparse => self.lambda * errors.iter().map(|error| error.abs()).sum::<f64>(),
            Noise::Gaussian => self.lambda * dot(errors, errors),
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
            Noise::Gaussian => dot(multipliers, multipliers) / (4.0 * self.lambda),
        }
    }
}

/// The sizes of a set of signals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shape {
    pub signals: usize,
    /// M, for each signal.
    pub readings: usize,
    /// N, the entries of each signal.
    pub length: usize,
    /// Whether one sensing matrix serves all these signals.
    pub common: bool,
}

impl Shape {
    pub fn matrices(&self) -> usize {
        if self.common { self.signals.min(1) } else { self.signals }
    }
}

/// One agent's consecutive signals. There may be none.
#[derive(Clone, Copy, Debug)]
pub struct Share {
    pub shape: Shape,
    pub first: usize,
    pub total_signals: usize,
}

impl Share {
    pub fn owned(&self) -> Range<usize> {
        self.first..self.first + self.shape.signals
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
    pub(super) stiffness: f64,
    /// A λ at which, for sparse errors, neither Y nor S is much the cheaper explanation of a reading.
    pub balanced_lambda: f64,
}

pub struct Problem {
    pub model: Model,
    pub share: Share,
    pub scales: Scales,
    pub(super) sensing: Sensing,
    /// Zero where a reading is missing, as is the row of A, so that its s and z stay at zero.
    pub(super) measurements: Vec<f64>,
}

impl Problem {
    /// Collective. `matrices` are row-major, and NaN among the `measurements` is a missing reading.
    pub fn new(
        model: Model,
        share: Share,
        matrices: Vec<f64>,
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
    pub(super) fn of_signal<'a>(&self, values: &'a [f64], signal: usize) -> &'a [f64] {
        &values[signal * self.share.shape.readings..][..self.share.shape.readings]
    }
}
