//! One agent's rows, with all that belongs to each.

use super::matrix::Matrix;
use crate::error::{Result, bad_input, require};
use crate::linalg::Extras;
use crate::text::counted;

/// One agent's rows, of which it may have none. They never leave it.
#[derive(Clone, Copy, Debug)]
pub struct Shard<'a> {
    pub(super) x: Matrix<'a>,
    pub(super) y: &'a [f64],
    pub(super) responses: usize,
    pub(super) weights: Option<&'a [f64]>,
    /// With their number for each row.
    pub(super) offsets: Option<(&'a [f64], usize)>,
    pub(super) events: Option<&'a [f64]>,
    pub(super) strata: Option<&'a [usize]>,
    pub(super) folds: Option<&'a [usize]>,
    pub(super) holdout: Option<&'a [bool]>,
}

impl<'a> Shard<'a> {
    /// `x` holds one row of `columns` values after the other, and `y` one response for each row.
    pub fn new(x: &'a [f64], columns: usize, y: &'a [f64]) -> Self {
        Self::of(Matrix::by_rows(x, [y.len(), columns]), y)
    }

    /// `y` has the response of each row of `x`: a number, the number of a class counted from 0, or a time.
    pub fn of(x: Matrix<'a>, y: &'a [f64]) -> Self {
        Self {
            x,
            y,
            responses: 1,
            weights: None,
            offsets: None,
            events: None,
            strata: None,
            folds: None,
            holdout: None,
        }
    }

    /// For the squared loss: `y` has `count` responses for each row, one row after the other.
    #[must_use]
    pub fn responses(self, count: usize) -> Self {
        Self { responses: count, ..self }
    }

    /// Adds `offsets` to the linear predictors. Each row has `count` of them: one, or one for each class or
    /// response.
    #[must_use]
    pub fn offsets(self, offsets: &'a [f64], count: usize) -> Self {
        Self { offsets: Some((offsets, count)), ..self }
    }

    /// For the Cox loss: 1 for each row whose time ended in an event, and 0 for a censored one.
    #[must_use]
    pub fn events(self, events: &'a [f64]) -> Self {
        Self { events: Some(events), ..self }
    }

    /// For the Cox loss: a label for each row, which means the same on all agents. Each stratum has a
    /// baseline hazard of its own.
    #[must_use]
    pub fn strata(self, labels: &'a [usize]) -> Self {
        Self { strata: Some(labels), ..self }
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

    /// Tests on the rows that are marked, and fits the path to the others.
    #[must_use]
    pub fn holdout(self, is_held_out: &'a [bool]) -> Self {
        Self { holdout: Some(is_held_out), ..self }
    }

    pub(super) fn rows(&self) -> usize {
        self.x.shape()[0]
    }

    /// What must be the same on all agents.
    pub(super) fn outline(&self) -> impl std::fmt::Debug {
        (self.x.shape()[1], self.responses, self.extras(), self.folds.is_some(), self.holdout.is_some())
    }

    pub(super) fn extras(&self) -> Extras {
        let offsets = self.offsets.map_or(0, |(_, count)| count);
        Extras { event: self.events.is_some(), stratum: self.strata.is_some(), offsets }
    }

    /// `names` are those of the columns.
    pub(super) fn validate(&self, names: &[String]) -> Result<()> {
        self.x.validate(names)?;
        self.check("y", Some((self.y, self.responses)), "finite", f64::is_finite)?;
        self.check("offset", self.offsets, "finite", f64::is_finite)?;
        self.check("event", single(self.events), "finite", f64::is_finite)?;
        let is_weight = |weight| (0.0..f64::INFINITY).contains(&weight);
        self.check("weights", single(self.weights), "finite and not negative", is_weight)?;
        self.check("strata", single(self.strata), "labels", |_| true)?;
        self.check("folds", single(self.folds), "labels", |_| true)?;
        self.check("holdout", single(self.holdout), "marks", |_| true)
    }

    /// Refuses `values` unless each row has the number that comes with them, and each `is_valid`.
    fn check<T: Copy + std::fmt::Display>(
        &self,
        name: &str,
        values: Option<(&[T], usize)>,
        expected: &str,
        is_valid: impl Fn(T) -> bool,
    ) -> Result<()> {
        let Some((values, width)) = values else { return Ok(()) };
        require!(width > 0, "{name} has no columns");
        require!(
            Some(values.len()) == self.rows().checked_mul(width),
            "{name} has {}{}, but X has {}",
            counted(values.len(), "value"),
            if width > 1 { format!(" in {width} columns") } else { String::new() },
            counted(self.rows(), "row")
        );
        values.iter().position(|&value| !is_valid(value)).map_or(Ok(()), |place| {
            let column = if width > 1 { format!(", {}", place % width) } else { String::new() };
            Err(bad_input!(
                "{name}[{}{column}] is {}; values must be {expected}",
                place / width,
                values[place]
            ))
        })
    }
}

fn single<T>(values: Option<&[T]>) -> Option<(&[T], usize)> {
    values.map(|values| (values, 1))
}
