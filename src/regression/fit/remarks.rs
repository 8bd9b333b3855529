//! What the user should know of a fit, in the same words from the program and the library.

use super::outcome::Fit;
use crate::regression::family::Response;
use crate::regression::plan::Plan;
use crate::regression::settings::{Algorithm, Model, Storage};
use crate::text::{column_name, counted, listing, number};

/// All that is needed to remark on a fit.
pub struct Remarks<'a> {
    /// Of the columns, if they have any.
    pub names: &'a [String],
    pub model: &'a Model,
    pub algorithm: &'a Algorithm,
    pub plan: &'a Plan,
}

impl Remarks<'_> {
    /// What is unusual about the fit, though not wrong.
    pub fn notes(&self, fit: &Fit) -> Vec<String> {
        let mut notes = Vec::new();
        let response = self.model.family.response();
        let separation = match response {
            Response::Numbers => "single out zero counts",
            Response::TwoClasses | Response::Classes => "separate the classes",
            Response::Survival => "put events in their order",
        };
        for (columns, remark) in [
            (&fit.constant_columns, "constant columns have the coefficient 0".into()),
            (&fit.collinear_columns, "unpenalised columns are collinear, or nearly so".into()),
            (
                &fit.unbounded_columns,
                format!("unpenalised columns {separation}, so their coefficients have no finite optimum"),
            ),
        ] {
            notes.extend((!columns.is_empty()).then(|| format!("{remark}: {}", self.listed(columns))));
        }
        if fit.needed_rows {
            notes.push(
                "X'X had too few digits for the tolerance, so the rows were read again and kept".into(),
            );
        }
        if fit.events_were_shifted {
            notes.push(
                "data.event has a 2 and no 0, so as in R a 2 is an event and a 1 is a censored row".into(),
            );
        }
        if fit.ended_early {
            let rules = [(self.model.max_nonzero, "model.max_nonzero"), (self.model.patience, "cv.patience")];
            let rules = Vec::from_iter(rules.into_iter().filter_map(|(limit, key)| limit.and(Some(key))));
            notes.push(format!(
                "the path ends after {} of λ, by {}",
                counted(fit.lambdas.len(), "value"),
                rules.join(" or ")
            ));
        }
        if fit.response_is_constant && response == Response::Survival {
            notes.push("no row outlasts an event of its stratum, so the times tell nothing and every coefficient is 0".into());
        } else if fit.response_is_constant {
            notes.push("the response is constant, so the model has only an intercept".into());
        } else if fit.lambdas.contains(&0.0) {
            notes.push("without a penalty there is no duality gap; at λ = 0 the gap is the relative residual of the normal equations".into());
        }
        if self.model.family.has_classes()
            && fit.points.iter().any(|point| point.objective < 1e-2 * fit.null_objective)
        {
            notes.push(
                "the classes separate almost perfectly, so the coefficients grow without bound as λ falls"
                    .into(),
            );
        }
        if !fit.ended_early
            && fit
                .cross_validation
                .as_ref()
                .is_some_and(|validation| validation.best > 0 && validation.best + 1 == fit.lambdas.len())
        {
            notes.push("the cross-validation measure is best at the smallest λ; a smaller model.lambda_min_ratio may do better".into());
        }
        notes
    }

    /// Where the tolerance was missed, if it was.
    pub fn misses(&self, fit: &Fit) -> Option<String> {
        let tolerance = self.algorithm.stopping.tolerance;
        let missed: Vec<_> = fit.gaps().filter(|&(_, _, gap)| gap > tolerance).collect();
        // The worst of each problem, so that every fold that missed is named.
        let worst = missed
            .chunk_by(|a, b| a.0 == b.0)
            .filter_map(|misses| misses.iter().max_by(|a, b| a.2.total_cmp(&b.2)));
        let places = worst.map(|(fold, lambda, gap)| {
            format!("{} at λ = {} (gap {gap:.1e})", fold.unwrap_or("all rows"), number(*lambda))
        });
        let cause = match (fit.met_rounding, &fit.collinear_columns[..]) {
            (false, _) => "raise solver.max_iterations or solver.tol".into(),
            (true, []) => "rounding error allows no smaller gap here, as with nearly collinear columns and a tiny λ; raise solver.tol".into(),
            (true, columns) => format!("rounding error allows no smaller gap with the collinear columns {}; drop one, or raise solver.tol", self.listed(columns)),
        };
        let remedy = match fit.met_rounding && !fit.needed_rows && self.plan.storage == Storage::Moments {
            true => ", or allow the memory for solver.route = \"residual\"",
            false => "",
        };
        let (count, places) = (counted(missed.len(), "fit"), listing(places, 12));
        (!missed.is_empty()).then(|| {
            format!("the tolerance {tolerance:e} was not reached in {count}: {places}; {cause}{remedy}")
        })
    }

    fn listed(&self, columns: &[usize]) -> String {
        listing(columns.iter().map(|&column| column_name(self.names, column)), 8)
    }
}
