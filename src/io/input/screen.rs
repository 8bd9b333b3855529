//! The checks that every value passes, whatever its format, and the dropping of incomplete rows.

use super::batch::{Batch, Place};
use super::encoding::Term;
use super::labels::Dictionaries;
use super::settings::{Missing, Role};
use super::source::Outline;
use crate::error::{Error, Result, bad_input};
use crate::linalg::vectorized;
use crate::text::listing;

const MISSING_REMEDY: &str = "set data.missing = \"drop\" to leave such rows out";

const BLANK_REMEDY: &str = "--set data.missing=drop leaves the predictions of such rows blank";

pub struct Screen<'a> {
    pub file: &'a str,
    /// The columns of the batches.
    pub common: &'a Outline,
    pub missing: Missing,
    /// Whether rows that would be dropped stay, with their NaNs.
    pub keeps_rows: bool,
}

impl Screen<'_> {
    /// Refuses what no fit can use, and removes the rows that `data.missing` leaves out.
    pub fn apply(&self, batch: &mut Batch) -> Result<()> {
        let complete = all_finite(&batch.x.values) && batch.roles.iter().all(|values| all_finite(values));
        let is_plausible =
            |role: Role| batch.roles[role as usize].iter().all(|&value| objection(role, value).is_none());
        if complete && is_plausible(Role::Weight) && is_plausible(Role::Holdout) {
            return Ok(());
        }
        let mut kept = Vec::with_capacity(batch.rows());
        for row in 0..batch.rows() {
            if (self.has_predictors(batch, row)? & self.has_roles(batch, row)?) || self.keeps_rows {
                kept.push(row);
            }
        }
        batch.retain(&kept);
        Ok(())
    }

    /// Refuses a category that is not among its term's levels, or makes it missing if such rows stay blank.
    pub fn check_categories(&self, batch: &mut Batch, terms: &[Term], labels: &Dictionaries) -> Result<()> {
        for (column, (term, dictionary)) in terms.iter().zip(&labels.columns).enumerate() {
            let (Some(levels), Some(dictionary)) = (term.levels(), dictionary) else { continue };
            let codes = batch.x.values.iter_mut().skip(column).step_by(batch.x.width);
            for (code, &place) in codes.zip(&batch.places).filter(|(code, _)| **code >= levels.len() as f64) {
                if !(self.keeps_rows && self.missing == Missing::Drop) {
                    let (label, known) = (&dictionary.labels()[*code as usize], listing(levels, 8));
                    let problem =
                        format!("the fit did not see the category '{label}', only {known}; {BLANK_REMEDY}");
                    return Err(self.refuse_cell(place, column, &problem));
                }
                *code = f64::NAN;
            }
        }
        Ok(())
    }

    /// `data.csv, row 7 (line 8), column 'age': …`
    fn refuse_cell(&self, place: Place, column: usize, problem: &str) -> Error {
        let column = match &self.common.names {
            Some(names) => format!("'{}'", names[column]),
            None => (column + 1).to_string(),
        };
        bad_input!("{}, {place}, column {column}: {problem}", self.file)
    }

    fn has_predictors(&self, batch: &Batch, row: usize) -> Result<bool> {
        let mut usable = true;
        // An empty row only holds the place of those after it.
        let values = &batch.x.values[batch.x.span(row)];
        if self.keeps_rows
            && !batch.x.is_sparse()
            && values.len() > 1
            && values.iter().all(|value| value.is_nan())
        {
            return Ok(false);
        }
        for index in batch.x.span(row).filter(|&index| !batch.x.values[index].is_finite()) {
            let refuse =
                |problem: &str| Err(self.refuse_cell(batch.places[row], batch.x.column(index), problem));
            match self.missing {
                _ if batch.x.values[index].is_infinite() => return refuse("the value is infinite"),
                Missing::Error if self.keeps_rows => {
                    return refuse(&format!("the value is missing (NaN); {BLANK_REMEDY}"));
                }
                Missing::Error => {
                    return refuse(&format!(
                        "the value is missing (NaN); {MISSING_REMEDY}, or \"mean\" to fill them in"
                    ));
                }
                Missing::Drop => usable = false,
                Missing::Mean => {}
            }
        }
        Ok(usable)
    }

    fn has_roles(&self, batch: &Batch, row: usize) -> Result<bool> {
        let mut usable = true;
        let of_role = |role: Role| {
            let values = batch.values(role, row..row + 1).iter().zip(&self.common.roles[role as usize]);
            values.map(move |(&value, name)| (role, value, name))
        };
        for (role, value, name) in Role::ALL.into_iter().flat_map(of_role) {
            let problem = if value.is_infinite() {
                "infinite".to_string()
            } else if value.is_nan() && self.missing == Missing::Error {
                format!("missing (NaN); {MISSING_REMEDY}")
            } else if let Some(objection) = objection(role, value) {
                format!("{objection} ({value})")
            } else {
                usable &= !value.is_nan();
                continue;
            };
            return Err(bad_input!(
                "{}, {}, {name}: the {} is {problem}",
                self.file,
                batch.places[row],
                role.noun()
            ));
        }
        Ok(usable)
    }
}

fn objection(role: Role, value: f64) -> Option<&'static str> {
    match role {
        Role::Weight if value < 0.0 => Some("negative"),
        Role::Holdout if value != 0.0 && value != 1.0 && !value.is_nan() => Some("neither 0 nor 1"),
        _ => None,
    }
}

fn all_finite(values: &[f64]) -> bool {
    // Adding one to the exponent carries into the sign bit only if the exponent is all ones.
    const EXPONENT: u64 = 0x7FF << 52;
    let carries = vectorized(
        #[inline(always)]
        || values.iter().fold(0, |carries, value| carries | ((value.to_bits() & EXPONENT) + (1 << 52))),
    );
    carries >> 63 == 0
}
