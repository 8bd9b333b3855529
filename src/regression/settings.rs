//! What to fit and how, and the values that these settings may take.

use super::family::{Family, Squared};
use crate::bounds::{Range, Validity, at_least, must_be};
use crate::control::Stopping;

const MOST_LAMBDAS: usize = 100_000;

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

impl Model {
    pub fn validate(&self) -> Validity {
        self.lambdas.validate()?;
        if let GroupWeights::Given(weights) = &self.group_weights {
            none_negative("model.group_weights", "a list of finite numbers, none negative", weights)?;
        }
        Range::UNIT.check("model.alpha", self.alpha)?;
        Range::UNIT.check("model.l1_ratio", self.l1_ratio)?;
        Range::NOT_NEGATIVE.check("model.fusion", self.fusion)?;
        let has_lasso = self.fusion == 0.0 || self.alpha > 0.0;
        must_be(has_lasso, "model.alpha", "above 0 with model.fusion, which adds to a Lasso", self.alpha)?;
        match self.folds {
            Some(Folds::Random { count, .. }) => at_least(2, "cv.folds", count),
            _ => Ok(()),
        }
    }
}

impl Lambdas {
    /// These values, in any order.
    pub fn given(mut lambdas: Vec<f64>) -> Self {
        lambdas.sort_by(|a, b| b.total_cmp(a));
        Self::Given(lambdas)
    }

    fn validate(&self) -> Validity {
        const BELOW_ONE: Range =
            Range { description: "above 0 and below 1", contains: |ratio| ratio > 0.0 && ratio < 1.0 };
        match *self {
            Self::Given(ref lambdas) => {
                none_negative("model.lambda", "zero or a positive number, or a list of such", lambdas)
            }
            Self::Path { count, ratio } => {
                at_least(1, "model.n_lambda", count)?;
                must_be(
                    count <= MOST_LAMBDAS,
                    "model.n_lambda",
                    format_args!("at most {MOST_LAMBDAS}"),
                    count,
                )?;
                ratio.map_or(Ok(()), |ratio| BELOW_ONE.check("model.lambda_min_ratio", ratio))
            }
        }
    }
}

fn none_negative(key: &'static str, expected: &str, numbers: &[f64]) -> Validity {
    must_be(!numbers.is_empty(), key, expected, "[]")?;
    numbers
        .iter()
        .try_for_each(|number| must_be((0.0..f64::INFINITY).contains(number), key, expected, number))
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

impl Algorithm {
    /// Also refuses what cannot fit `model`.
    pub fn validate(&self, model: &Model) -> Validity {
        match self.method {
            Method::Coordinate => {
                must_be(model.fusion == 0.0, "solver.method", "consensus with model.fusion", "coordinate")?
            }
            Method::Consensus { penalty, relaxation, .. } => {
                penalty.map_or(Ok(()), |penalty| Range::POSITIVE.check("solver.penalty", penalty))?;
                relaxation.map_or(Ok(()), |factor| Range::RELAXATION.check("solver.relaxation", factor))?;
            }
        }
        must_be(
            self.storage != Some(Storage::Moments) || model.family.is_quadratic(),
            "solver.route",
            format_args!("auto or residual for the {} loss, which needs the rows", model.family.name()),
            "gram",
        )?;
        self.stopping.validate()
    }
}

/// The columns of the data, in the user's order.
#[derive(Clone, Copy)]
pub struct Features<'a> {
    pub names: &'a [String],
    /// Each column's group. Groups are numbered from 0 without gaps.
    pub groups: &'a [usize],
}
