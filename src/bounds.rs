//! The values that a setting may take. Each solver states its own once, so that a config file and
//! a Rust caller meet the same checks in the same words.

use std::fmt::Display;

use crate::error::{Error, bad_input};

/// A setting that is out of bounds.
#[derive(Debug)]
pub struct Invalid {
    /// As in a config file, such as `solver.tol`.
    pub key: &'static str,
    /// Completes "must be …".
    pub expected: String,
    got: String,
}

/// The outcome of a check of settings.
pub type Validity = Result<(), Invalid>;

impl From<Invalid> for Error {
    fn from(Invalid { key, expected, got }: Invalid) -> Self {
        bad_input!("{key} must be {expected}, got {got}")
    }
}

/// Refuses the value `got` of `key` unless the condition `holds`.
pub fn must_be(holds: bool, key: &'static str, expected: impl Display, got: impl Display) -> Validity {
    if holds { Ok(()) } else { Err(Invalid { key, expected: expected.to_string(), got: got.to_string() }) }
}

pub fn at_least(least: usize, key: &'static str, count: usize) -> Validity {
    must_be(count >= least, key, format_args!("a whole number of at least {least}"), count)
}

/// The finite numbers that a key accepts.
#[derive(Clone, Copy)]
pub struct Range {
    /// Completes "must be …".
    pub description: &'static str,
    pub contains: fn(f64) -> bool,
}

impl Range {
    pub const FINITE: Self = Self { description: "finite", contains: |_| true };
    pub const POSITIVE: Self = Self { description: "positive", contains: |value| value > 0.0 };
    pub const NOT_NEGATIVE: Self = Self { description: "zero or positive", contains: |value| value >= 0.0 };
    pub const UNIT: Self =
        Self { description: "between 0 and 1", contains: |value| (0.0..=1.0).contains(&value) };
    pub const SHARE: Self =
        Self { description: "above 0 and at most 1", contains: |value| value > 0.0 && value <= 1.0 };
    pub const RELAXATION: Self =
        Self { description: "above 0 and below 2", contains: |value| value > 0.0 && value < 2.0 };

    pub fn check(self, key: &'static str, value: f64) -> Validity {
        must_be(value.is_finite(), key, "finite", value)?;
        must_be((self.contains)(value), key, self.description, value)
    }
}
