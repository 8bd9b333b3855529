//! What to fit, and how. The values have been validated.

use super::family::{Family, Squared};
use crate::control::Stopping;

#[derive(Clone, Debug)]
pub enum Lambdas {
    /// Decreasing.
    Given(Vec<f64>),
    /// Log-spaced from λ_max down to `ratio` of it, by default 1e-4 if n > p and else 1e-2.
    Path { count: usize, ratio: Option<f64> },
}

/// ω.
#[derive(Clone, Debug)]
pub enum GroupWeights {
    SquareRoot,
    One,
    /// 1/‖β_g‖ for a first, unpenalised fit.
    Adaptive,
    /// In the order of the groups' labels.
    Given(Vec<f64>),
}

#[derive(Clone, Debug)]
pub enum Folds {
    Random {
        count: usize,
        seed: u64,
    },
    /// Each agent's rows are a fold.
    Agents,
    /// The rows carry indices into these labels.
    Labelled(Vec<String>),
}

#[derive(Clone, Debug)]
pub struct Model {
    pub family: &'static dyn Family,
    pub lambdas: Lambdas,
    /// Whether s is 1/Σw, and not 1.
    pub mean_loss: bool,
    pub group_weights: GroupWeights,
    pub alpha: f64,
    /// τ.
    pub l1_ratio: f64,
    pub fusion: f64,
    pub intercept: bool,
    pub standardize: bool,
    pub folds: Option<Folds>,
}

impl Default for Model {
    fn default() -> Self {
        Self {
            family: &Squared,
            lambdas: Lambdas::Path { count: 100, ratio: None },
            mean_loss: true,
            group_weights: GroupWeights::SquareRoot,
            alpha: 1.0,
            l1_ratio: 0.0,
            fusion: 0.0,
            intercept: true,
            standardize: true,
            folds: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Coordinate,
    /// `None` lets a parameter tune itself.
    Consensus {
        penalty: Option<f64>,
        relaxation: Option<f64>,
        history: bool,
    },
}

/// What a rank keeps of its rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// Only their moments, from one pass: for the squared loss on tall data.
    Moments,
    /// All of them.
    Rows,
}

#[derive(Clone, Copy, Debug)]
pub struct Algorithm {
    pub method: Method,
    /// `None` chooses by shape and memory.
    pub storage: Option<Storage>,
    pub stopping: Stopping,
}

impl Default for Algorithm {
    fn default() -> Self {
        Self {
            method: Method::Coordinate,
            storage: None,
            stopping: Stopping { tolerance: 1e-6, max_iterations: 100_000 },
        }
    }
}

/// The columns of the data, in the user's order.
#[derive(Clone, Copy)]
pub struct Features<'a> {
    pub names: &'a [String],
    /// Each column's group. Groups are numbered from 0 without gaps.
    pub groups: &'a [usize],
}
