//! What to fit and how, and the values that these settings may take.

use super::family::{Family, Response, Squared, Ties};
use super::penalty::Bounds;
use crate::bounds::{Range, Validity, at_least, must_be};
use crate::control::Stopping;
use crate::text::listing;

const MOST_LAMBDAS: usize = 100_000;
const BELOW_ONE: Range =
    Range { description: "above 0 and below 1", contains: |share| share > 0.0 && share < 1.0 };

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
    /// One validation set, of this share of the rows. The reported path is that of the others.
    Holdout {
        share: f64,
        seed: u64,
    },
    /// The same, of the rows that carry the label 1.
    Marked,
}

/// What is reported of held-out rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Measure {
    #[default]
    Deviance,
    /// The mean absolute error.
    Mae,
    /// The share that is misclassified.
    Error,
    Auc,
    Concordance,
}

impl Measure {
    pub const ALL: [Self; 5] = [Self::Deviance, Self::Mae, Self::Error, Self::Auc, Self::Concordance];

    /// The value of `cv.measure`.
    pub fn name(self) -> &'static str {
        ["deviance", "mae", "error", "auc", "concordance"][self as usize]
    }

    /// Whether it has a meaning for `family`.
    pub fn suits(self, family: &dyn Family) -> bool {
        match self {
            Self::Deviance => true,
            Self::Mae => family.response() != Response::Survival,
            Self::Error => family.has_classes(),
            Self::Auc => family.response() == Response::TwoClasses,
            Self::Concordance => family.response() == Response::Survival,
        }
    }

    /// 1 if less is better, and −1 if more is.
    pub fn sign(self) -> f64 {
        if matches!(self, Self::Auc | Self::Concordance) { -1.0 } else { 1.0 }
    }

    pub fn prefers(self, value: f64, other: f64) -> bool {
        self.sign() * value < self.sign() * other
    }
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
    pub ties: Ties,
    /// Whether each agent's rows have risk sets of their own.
    pub strata_are_agents: bool,
    /// The columns that get the weight 0, and so leave their groups.
    pub unpenalized: Vec<usize>,
    /// In the data's units: none, one for all columns, or one for each. They may be infinite.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// The path ends before the first λ at which more columns have a coefficient.
    pub max_nonzero: Option<usize>,
    pub folds: Option<Folds>,
    pub measure: Measure,
    /// The path ends when the measure has not improved for so many λ.
    pub patience: Option<usize>,
}

impl Model {
    pub fn has_intercept(&self) -> bool {
        self.intercept && self.family.response() != Response::Survival
    }

    /// Whether the moments of the rows tell all that the fit needs.
    pub fn allows_moments(&self) -> bool {
        self.family.is_quadratic() && self.measure == Measure::Deviance
    }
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
            ties: Ties::default(),
            strata_are_agents: false,
            unpenalized: Vec::new(),
            lower: Vec::new(),
            upper: Vec::new(),
            max_nonzero: None,
            folds: None,
            measure: Measure::default(),
            patience: None,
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
        let has_risk_sets = !self.strata_are_agents || self.family.response() == Response::Survival;
        must_be(
            has_risk_sets,
            "data.strata",
            "left out: only the cox loss has risk sets to divide",
            "agents",
        )?;
        self.validate_bounds()?;
        self.validate_held_out()
    }

    fn validate_bounds(&self) -> Validity {
        let sides =
            [("model.lower", &self.lower, -1.0, "negative"), ("model.upper", &self.upper, 1.0, "positive")];
        for (key, bounds, sign, side) in sides {
            for &bound in bounds {
                let expected = format_args!("zero or {side}, since the penalty draws every coefficient to 0");
                must_be(sign * bound >= 0.0, key, expected, bound)?;
                let suits_fusion = self.fusion == 0.0 || Bounds::is_sign(bound);
                must_be(
                    suits_fusion,
                    key,
                    "0 or infinite with model.fusion, which ties columns as a group does",
                    bound,
                )?;
            }
        }
        Ok(())
    }

    fn validate_held_out(&self) -> Validity {
        const NO_ROWS: &str = "left out, unless cv.folds or cv.holdout gives rows to test on";
        let suitable =
            Measure::ALL.into_iter().filter(|measure| measure.suits(self.family)).map(Measure::name);
        let expected =
            format!("one that the {} loss has ({})", self.family.name(), listing(suitable, usize::MAX));
        must_be(self.measure.suits(self.family), "cv.measure", expected, self.measure.name())?;
        must_be(
            self.folds.is_some() || self.measure == Measure::Deviance,
            "cv.measure",
            NO_ROWS,
            self.measure.name(),
        )?;
        if let Some(patience) = self.patience {
            at_least(1, "cv.patience", patience)?;
            must_be(self.folds.is_some(), "cv.patience", NO_ROWS, patience)?;
        }
        match self.folds {
            Some(Folds::Random { count, .. }) => at_least(2, "cv.folds", count),
            Some(Folds::Holdout { share, .. }) => BELOW_ONE.check("cv.holdout", share),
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
        let has_rows = self.storage != Some(Storage::Moments) || model.measure == Measure::Deviance;
        must_be(
            has_rows,
            "solver.route",
            "auto or residual for this cv.measure, which needs the rows",
            "gram",
        )?;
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
