//! The settings of a regression that are a choice among several.

use crate::regression::{self, FAMILIES, Family, Storage};

/// What a row with the response y and the linear predictor η adds to the objective.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Loss {
    /// ½(y − η)².
    Squared,
    /// log(1 + exp η) − y·η, for y of 0 or 1.
    Logistic,
    /// exp η − y·η, for counts.
    Poisson,
    /// log Σ_k exp η_k − η_y, for classes that are numbered from 0.
    Multinomial,
    /// The negative log partial likelihood of times y with [`Shard::events`](crate::Shard::events). It
    /// has no intercept.
    Cox,
}

impl Loss {
    pub(super) fn family(self) -> &'static dyn Family {
        let name = format!("{self:?}");
        let family = FAMILIES.into_iter().find(|family| family.name().eq_ignore_ascii_case(&name));
        family.expect("each loss has the name of a family")
    }
}

/// Each group's weight ω in the penalty.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum GroupWeights {
    /// The square root of its number of columns.
    SquareRoot,
    /// The same for all.
    One,
    /// 1/‖β_g‖ of a first fit by least squares.
    Adaptive,
    /// In the order of the groups' labels. A group of weight 0 is not penalised.
    Given(Vec<f64>),
}

impl From<GroupWeights> for regression::GroupWeights {
    fn from(weights: GroupWeights) -> Self {
        match weights {
            GroupWeights::SquareRoot => Self::SquareRoot,
            GroupWeights::One => Self::One,
            GroupWeights::Adaptive => Self::Adaptive,
            GroupWeights::Given(weights) => Self::Given(weights),
        }
    }
}

/// Folds for cross-validation. [`Shard::folds`](crate::Shard::folds) takes folds of your own.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Folds {
    /// Across the agents, and the same for any number of them. Classes are dealt evenly.
    Random {
        /// At least 2.
        count: usize,
        /// It decides the folds.
        seed: u64,
    },
    /// Each agent's rows are a fold.
    Agents,
    /// One validation set of random rows. The path is that of the others.
    Holdout {
        /// Of all rows.
        share: f64,
        /// It decides the rows.
        seed: u64,
    },
}

impl From<Folds> for regression::Folds {
    fn from(folds: Folds) -> Self {
        match folds {
            Folds::Random { count, seed } => Self::Random { count, seed },
            Folds::Agents => Self::Agents,
            Folds::Holdout { share, seed } => Self::Holdout { share, seed },
        }
    }
}

/// What is reported of held-out rows. For the last two, more is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Measure {
    /// For the squared loss, the mean squared error.
    Deviance,
    /// The mean absolute error.
    Mae,
    /// The share that is misclassified.
    Error,
    /// The area under the ROC curve, for the logistic loss.
    Auc,
    /// Harrell's C, for the Cox loss.
    Concordance,
}

impl From<Measure> for regression::Measure {
    fn from(measure: Measure) -> Self {
        match measure {
            Measure::Deviance => Self::Deviance,
            Measure::Mae => Self::Mae,
            Measure::Error => Self::Error,
            Measure::Auc => Self::Auc,
            Measure::Concordance => Self::Concordance,
        }
    }
}

/// How a regression is solved. Both methods reach the same optimum, and stop on the same gap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Block coordinate descent on working sets, which is the faster.
    Coordinate,
    /// ADMM, which sends estimates to neighbours, and no products of columns.
    Consensus,
}

/// What an agent works from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Route {
    /// The moments of its rows, for the squared loss on tall data.
    Gram,
    /// The rows themselves.
    Residual,
}

impl From<Route> for Storage {
    fn from(route: Route) -> Self {
        match route {
            Route::Gram => Self::Moments,
            Route::Residual => Self::Rows,
        }
    }
}
