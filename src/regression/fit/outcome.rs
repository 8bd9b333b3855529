//! What a fit has found.

use crate::regression::consensus::History;
use crate::regression::cross_validation::CrossValidation;
use crate::regression::path::Point;

/// It is the same on every rank but for the history.
#[derive(Default)]
pub struct Fit {
    /// Decreasing.
    pub lambdas: Vec<f64>,
    pub points: Vec<Point>,
    pub null_objective: f64,
    /// The standard deviation of each of the user's columns.
    pub deviations: Vec<f64>,
    /// The user's columns that are constant, and so left out.
    pub constant_columns: Vec<usize>,
    /// Unpenalised ones that are nearly dependent.
    pub collinear_columns: Vec<usize>,
    /// Unpenalised ones along which the loss falls for ever, as where they separate the classes.
    pub unbounded_columns: Vec<usize>,
    pub response_is_constant: bool,
    /// Whether events were coded 1 and 2, and read as R reads them.
    pub events_were_shifted: bool,
    /// Whether `model.max_nonzero` or `cv.patience` left out the last values of λ.
    pub ended_early: bool,
    /// Whether the moments were too coarse for the tolerance, and the rows were read again.
    pub needed_rows: bool,
    /// Whether a tolerance was missed before the iterations ran out, which leaves rounding to blame.
    pub met_rounding: bool,
    pub cross_validation: Option<CrossValidation>,
    /// This agent's estimates on the path of all rows.
    pub history: Option<History>,
}

impl Fit {
    /// K: the responses or classes that have coefficients of their own.
    pub fn responses(&self) -> usize {
        self.points[0].intercepts.len()
    }

    /// Every gap, with its λ and the name of the fold that was held out.
    pub fn gaps(&self) -> impl Iterator<Item = (Option<&str>, f64, f64)> {
        let of_all_rows =
            self.lambdas.iter().zip(&self.points).map(|(&lambda, point)| (None, lambda, point.gap));
        let folds = self
            .cross_validation
            .iter()
            .flat_map(|validation| validation.fold_names.iter().zip(&validation.gaps));
        of_all_rows.chain(folds.flat_map(|(name, gaps)| {
            self.lambdas.iter().zip(gaps).map(|(&lambda, &gap)| (Some(name.as_str()), lambda, gap))
        }))
    }
}
