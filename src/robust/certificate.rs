//! The duality gap between two feasible points made from an iterate.
//!
//! The primal point is Y with S = M − AY. The dual problem maximises ⟨Z, M⟩, less the conjugate of
//! the errors' cost, with every row of [A_l'z_l] of norm at most 1; its point is Z, clipped to ±λ
//! for sparse errors and then scaled until it is feasible.
//!
//! M − AY and A'Z can cancel to nothing but rounding errors. So a gap from plain products is only
//! an estimate. A gap that is reported comes from compensated ones, plus a bound on their errors.

use super::compensated::{column_squares, sum_of_products};
use super::rounding::Magnitudes;
use super::rows::scale_rows;
use super::{Iterate, Problem};
use crate::error::Result;
use crate::network::Network;

/// Gaps below this differ by chance.
const LAST_DIGITS: f64 = 100.0 * f64::EPSILON;

/// One agent's part of a known minimiser.
pub struct Reference {
    pub signals: Vec<f64>,
    pub errors: Vec<f64>,
}

/// What all agents agree on after an evaluation.
#[derive(Clone, Copy)]
pub struct Certificate {
    pub objective: f64,
    /// Relative to the objective.
    pub gap: f64,
    /// About the most that rounding Y and Z to double precision can add to the gap.
    pub rounding: f64,
    pub relative_error: Option<f64>,
    /// Whether no row is left that is tiny but not yet zero.
    pub is_settled: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Products {
    Plain,
    Compensated,
}

pub struct Certifier<'a> {
    problem: &'a Problem<'a>,
    reference: Option<&'a Reference>,
    /// The two feasible points of the last evaluation.
    pub point: Iterate,
    /// Whether every estimate is followed by a bound. Once on, it stays on.
    is_rigorous: bool,
    correlations: Vec<f64>,
    /// The norms of the rows of Y, and of those of [A_l'z_l].
    primal_norms: Vec<f64>,
    dual_norms: Vec<f64>,
    /// 1 for each row, or 0 while it is being cleared.
    kept: Vec<f64>,
}

impl<'a> Certifier<'a> {
    pub fn new(problem: &'a Problem, reference: Option<&'a Reference>) -> Self {
        let shape = problem.share.shape;
        Self {
            problem,
            reference,
            point: Iterate::zero(shape),
            is_rigorous: false,
            correlations: vec![0.0; shape.signals * shape.length],
            primal_norms: vec![0.0; shape.length],
            dual_norms: vec![0.0; shape.length],
            kept: vec![1.0; shape.length],
        }
    }

    /// Of Y over all agents, at the last evaluation.
    pub fn row_norms(&self) -> &[f64] {
        &self.primal_norms
    }

    /// Collective: mostly one pass over the matrices and one sum, which totals `extras` too.
    /// A certificate is settled only within `tolerance`, and its gap is then a bound.
    pub fn certify(
        &mut self,
        iterate: &Iterate,
        tolerance: f64,
        extras: &mut [f64],
        network: &mut Network,
    ) -> Result<Certificate> {
        let mut certificate = self.evaluate(iterate, extras, network)?;
        if certificate.gap <= tolerance {
            certificate = self.clear_inactive_rows(iterate, certificate, tolerance, network)?;
        }
        if !self.is_rigorous && (certificate.is_settled || certificate.gap <= certificate.rounding) {
            self.is_rigorous = true;
            let bound = self.measure(Products::Compensated, &mut [], network)?;
            certificate =
                Certificate { is_settled: certificate.is_settled && bound.gap <= tolerance, ..bound };
        }
        Ok(certificate)
    }

    /// Collective: a bound for an iterate that is not settled, with the rows cleared that a
    /// tolerance as loose as its gap would clear.
    pub fn certify_unsettled(
        &mut self,
        iterate: &Iterate,
        tolerance: f64,
        network: &mut Network,
    ) -> Result<Certificate> {
        self.is_rigorous = true;
        let certificate = self.evaluate(iterate, &mut [], network)?;
        // Clearing may cost a few last digits of the gap, but never the tolerance.
        let slack = if certificate.gap <= tolerance { tolerance } else { LAST_DIGITS };
        self.clear_inactive_rows(iterate, certificate, certificate.gap.max(slack), network)
    }

    /// Collective, after a `certificate` within `tolerance`: clears the rows that are tiny but not
    /// yet zero, if what is left is within the tolerance too. Otherwise the support has not settled.
    ///
    /// A row is *slack* if its dual constraint is further from tight than the row is from zero;
    /// slack rows must go. Rows of about the size of the gap go with them if the gap allows it.
    fn clear_inactive_rows(
        &mut self,
        iterate: &Iterate,
        certificate: Certificate,
        tolerance: f64,
        network: &mut Network,
    ) -> Result<Certificate> {
        /// Gaps within this factor of each other are of about one size.
        const NEAR: f64 = 10.0;
        let (norms, dual_norms) = (&self.primal_norms, &self.dual_norms);
        let largest = norms.iter().copied().fold(0.0, f64::max);
        let rows_within = |floor: f64| -> Vec<usize> {
            let bound = |row: usize| floor.max(largest * (1.0 - dual_norms[row]));
            (0..norms.len()).filter(|&row| norms[row] > 0.0 && norms[row] <= bound(row)).collect()
        };
        let mut trials = vec![rows_within(NEAR * tolerance * certificate.objective), rows_within(0.0)];
        trials.dedup();
        if trials[0].is_empty() {
            return Ok(Certificate { is_settled: true, ..certificate });
        }
        for rows in &trials {
            rows.iter().for_each(|&row| self.kept[row] = 0.0);
            let cleared = self.evaluate(iterate, &mut [], network)?;
            self.kept.fill(1.0);
            if cleared.gap <= tolerance {
                return Ok(Certificate { is_settled: true, ..cleared });
            }
            // A near miss is noise, which a few more iterations remove, and no sign of a true row.
            if cleared.gap <= NEAR * certificate.gap && NEAR * certificate.gap > tolerance {
                break;
            }
        }
        self.evaluate(iterate, &mut [], network)
    }

    fn evaluate(
        &mut self,
        iterate: &Iterate,
        extras: &mut [f64],
        network: &mut Network,
    ) -> Result<Certificate> {
        scale_rows(&iterate.signals, &self.kept, &mut self.point.signals);
        for (clipped, &raw) in self.point.dual.iter_mut().zip(&iterate.dual) {
            *clipped = self.problem.model.admissible(raw);
        }
        let estimate = self.measure(Products::Plain, extras, network)?;
        if self.is_rigorous { self.measure(Products::Compensated, &mut [], network) } else { Ok(estimate) }
    }

    /// Finds the gap of `point`. Plain products also scale Z to be feasible. That rounds it, so
    /// compensated ones leave it as it is, and charge the gap for any infeasibility that remains.
    fn measure(
        &mut self,
        products: Products,
        extras: &mut [f64],
        network: &mut Network,
    ) -> Result<Certificate> {
        let (Problem { model, share, sensing, measurements, .. }, Iterate { signals, errors, dual }) =
            (self.problem, &mut self.point);
        if products == Products::Compensated {
            sensing.compensated_products(measurements, signals, errors, dual, &mut self.correlations);
        } else {
            sensing.apply_both_ways(signals, errors, dual, &mut self.correlations);
            errors.iter_mut().zip(measurements).for_each(|(image, measured)| *image = measured - *image);
        }
        column_squares(signals, &mut self.primal_norms);
        column_squares(&self.correlations, &mut self.dual_norms);
        let gain = sum_of_products(dual.iter().copied().zip(measurements.iter().copied()));
        let mut terms = [model.cost(errors), gain, gain.abs(), model.conjugate(dual)];
        let mut distances = self.reference.map_or([0.0; 2], |reference| reference.squares(signals, errors));
        let mut magnitudes = Magnitudes::at(&self.point, self.problem).to_message();
        network.sum_together(&mut [
            &mut self.primal_norms,
            &mut self.dual_norms,
            &mut terms,
            &mut distances,
            &mut magnitudes,
            extras,
        ])?;

        let [cost, gain, gross_gain, conjugate] = terms;
        self.primal_norms.iter_mut().chain(&mut self.dual_norms).for_each(|square| *square = square.sqrt());
        let objective = sum_of_products(self.primal_norms.iter().map(|&norm| (norm, 1.0))) + cost;
        let feasible = 1.0 / self.dual_norms.iter().copied().fold(1.0, f64::max);
        // Zero is feasible too, and the better point if this one's value is negative.
        let scale = if gain > feasible * conjugate { feasible } else { 0.0 };
        if products == Products::Plain {
            self.point.dual.iter_mut().chain(&mut self.dual_norms).for_each(|value| *value *= scale);
        }
        let dual_objective = scale * (gain - scale * conjugate);

        let gross = objective + scale * (gross_gain + scale * conjugate);
        let error = Magnitudes::from_message(magnitudes).rounding(
            scale,
            dual_objective,
            gross,
            share,
            network.size(),
        );
        let relative = |value: f64| if value == 0.0 { 0.0 } else { value / objective };
        let estimate = relative(objective - dual_objective).clamp(0.0, 1.0);
        let [distance, size] = distances;
        Ok(Certificate {
            objective,
            gap: match products {
                Products::Plain => estimate,
                // The optimum is not negative, so 1 is always a bound.
                Products::Compensated => estimate + relative(error.compensated).min(1.0 - estimate),
            },
            rounding: relative(error.last_digits + error.compensated),
            relative_error: self
                .reference
                .map(|_| (if size > 0.0 { distance / size } else { distance }).sqrt()),
            is_settled: false,
        })
    }
}

impl Reference {
    /// This agent's parts of the squared distance from the reference, and of its squared norm.
    fn squares(&self, signals: &[f64], errors: &[f64]) -> [f64; 2] {
        let pairs = self.signals.iter().zip(signals).chain(self.errors.iter().zip(errors));
        pairs.fold([0.0; 2], |[distance, size], (known, value)| {
            [distance + (value - known).powi(2), size + known * known]
        })
    }
}
