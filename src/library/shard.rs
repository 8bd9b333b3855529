//! One agent's rows, with all that belongs to each.

use super::matrix::Matrix;
use crate::error::{Result, bad_input, require};
use crate::text::counted;

/// One agent's rows, of which it may have none. They never leave it.
#[derive(Clone, Copy, Debug)]
pub struct Shard<'a> {
    pub(super) x: Matrix<'a>,
    pub(super) y: &'a [f64],
    pub(super) weights: Option<&'a [f64]>,
    pub(super) folds: Option<&'a [usize]>,
}

impl<'a> Shard<'a> {
    /// `x` holds one row of `columns` values after the other, and `y` one response for each row.
    pub fn new(x: &'a [f64], columns: usize, y: &'a [f64]) -> Self {
        Self::of(Matrix::by_rows(x, [y.len(), columns]), y)
    }

    /// `y` has the response of each row of `x`; for the logistic loss, 0 or 1.
    pub fn of(x: Matrix<'a>, y: &'a [f64]) -> Self {
        Self { x, y, weights: None, folds: None }
    }

    /// A weight for each row, in place of 1.
    #[must_use]
    pub fn weights(self, weights: &'a [f64]) -> Self {
        Self { weights: Some(weights), ..self }
    }

    /// Cross-validates on these folds: a label for each row, which means the same on all agents.
    #[must_use]
    pub fn folds(self, labels: &'a [usize]) -> Self {
        Self { folds: Some(labels), ..self }
    }

    pub(super) fn rows(&self) -> usize {
        self.x.shape()[0]
    }

    /// What must be the same on all agents.
    pub(super) fn outline(&self) -> impl std::fmt::Debug {
        (self.x.shape()[1], self.folds.is_some())
    }

    /// `names` are those of the columns.
    pub(super) fn validate(&self, names: &[String], has_classes: bool) -> Result<()> {
        self.x.validate(names)?;
        match has_classes {
            true => self.check("y", Some(self.y), "0 or 1", |y| y == 0.0 || y == 1.0),
            false => self.check("y", Some(self.y), "finite", f64::is_finite),
        }?;
        self.check("weights", self.weights, "finite and not negative", |w| {
            (0.0..f64::INFINITY).contains(&w)
        })?;
        self.check("folds", self.folds, "labels", |_| true)
    }

    /// Refuses `values` unless there is one for each row, and each `is_valid`.
    fn check<T: Copy + std::fmt::Display>(
        &self,
        name: &str,
        values: Option<&[T]>,
        expected: &str,
        is_valid: impl Fn(T) -> bool,
    ) -> Result<()> {
        let Some(values) = values else { return Ok(()) };
        require!(
            values.len() == self.rows(),
            "{name} has {}, but X has {}",
            counted(values.len(), "value"),
            counted(self.rows(), "row")
        );
        let invalid = values.iter().position(|&value| !is_valid(value));
        invalid.map_or(Ok(()), |row| {
            Err(bad_input!("{name}[{row}] is {}; values must be {expected}", values[row]))
        })
    }
}
