//! The duality gap between two feasible points made from an iterate.
//!
//! The primal point is Y with S = M − AY. The dual problem maximises ⟨Z, M⟩, less the conjugate of
//! the errors' cost, with every row of [A_l'z_l] of norm at most 1; its point is Z, clipped to ±λ
//! for sparse errors and then scaled until it is feasible.

use super::rows::{row_squares, scale_rows};
use super::{Iterate, Problem};
use crate::error::Result;
use crate::linalg::dot;
use crate::network::Network;

/// One agent's part of a known minimiser.
pub struct Reference {
    pub signals: Vec<f64>,
    pub errors: Vec<f64>,
}

/// What all agents agree on after an evaluation.
#[derive(Clone, Copy)]
pub struct Verdict {
    pub objective: f64,
    /// Relative to the objective.
    pub gap: f64,
    pub relative_error: Option<f64>,
    /// The sums of the numbers that the caller sent along.
    pub passengers: [f64; 2],
}

pub struct Certificate<'a> {
    problem: &'a Problem,
    reference: Option<&'a Reference>,
    /// The two feasible points of the last evaluation.
    pub point: Iterate,
    correlations: Vec<f64>,
    /// The norms of the rows of Y, then those of [A_l'z_l], then a few scalars.
    sums: Vec<f64>,
    /// 1 for each row, or 0 while it is being cleared.
    kept: Vec<f64>,
}

const SCALARS: usize = 7;

impl<'a> Certificate<'a> {
    pub fn new(problem: &'a Problem, reference: Option<&'a Reference>) -> Self {
        let shape = problem.share.shape;
        Self {
            problem,
            reference,
            point: Iterate::zero(shape),
            correlations: vec![0.0; shape.signals * shape.length],
            sums: vec![0.0; 2 * shape.length + SCALARS],
            kept: vec![1.0; shape.length],
        }
    }

    /// Of Y over all agents, at the last evaluation.
    pub fn row_norms(&self) -> &[f64] {
        &self.sums[..self.kept.len()]
    }

    /// Collective: one pass over the matrices and one sum, in which the `passengers` travel too.
    pub fn evaluate(
        &mut self,
        iterate: &Iterate,
        passengers: [f64; 2],
        network: &mut Network,
    ) -> Result<Verdict> {
        self.make_points(iterate);
        let (problem, length, Iterate { signals, errors, dual }) =
            (self.problem, self.kept.len(), &self.point);
        let [distance, size] =
            self.reference.map_or([0.0; 2], |reference| reference.squares(signals, errors));
        row_squares(signals, &mut self.sums[..length]);
        row_squares(&self.correlations, &mut self.sums[length..2 * length]);
        self.sums[2 * length..].copy_from_slice(&[
            problem.model.cost(errors),
            dot(dual, &problem.measurements),
            problem.model.conjugate(dual),
            distance,
            size,
            passengers[0],
            passengers[1],
        ]);
        network.sum(&mut self.sums)?;

        let (norms, &mut [cost, gain, conjugate, distance, size, first, second]) =
            self.sums.split_last_chunk_mut::<SCALARS>().expect("the sums end with the scalars");
        norms.iter_mut().for_each(|square| *square = square.sqrt());
        let (primal_norms, dual_norms) = norms.split_at_mut(length);
        let objective = primal_norms.iter().sum::<f64>() + cost;
        let feasible = 1.0 / dual_norms.iter().copied().fold(1.0, f64::max);
        // Zero is feasible too, and the better point if this one's value is negative.
        let scale = if gain > feasible * conjugate { feasible } else { 0.0 };
        self.point.dual.iter_mut().chain(dual_norms).for_each(|value| *value *= scale);
        let gap = (objective - scale * (gain - scale * conjugate)) / objective;
        Ok(Verdict {
            objective,
            gap: if objective == 0.0 || gap < 0.0 { 0.0 } else { gap },
            relative_error: self
                .reference
                .map(|_| (if size > 0.0 { distance / size } else { distance }).sqrt()),
            passengers: [first, second],
        })
    }

    /// Collective, after a `verdict` within `tolerance`: clears the rows that are tiny but not yet
    /// zero, and returns the verdict on what is left if that is within the tolerance too. Otherwise
    /// the support has not settled, and the certificate is left as it was.
    ///
    /// A row is *slack* if its dual constraint is further from tight than the row is from zero;
    /// slack rows must go. Rows of about the size of the gap go with them if the gap allows it.
    pub fn clear_inactive_rows(
        &mut self,
        iterate: &Iterate,
        verdict: Verdict,
        tolerance: f64,
        network: &mut Network,
    ) -> Result<Option<Verdict>> {
        let (norms, dual_norms) = self.sums.split_at(self.kept.len());
        let largest = norms.iter().copied().fold(0.0, f64::max);
        let rows_within = |floor: f64| -> Vec<usize> {
            let bound = |row: usize| floor.max(largest * (1.0 - dual_norms[row]));
            (0..norms.len()).filter(|&row| norms[row] > 0.0 && norms[row] <= bound(row)).collect()
        };
        let mut trials = vec![rows_within(10.0 * tolerance * verdict.objective), rows_within(0.0)];
        trials.dedup();
        if trials[0].is_empty() {
            return Ok(Some(verdict));
        }
        for rows in &trials {
            rows.iter().for_each(|&row| self.kept[row] = 0.0);
            let cleared = self.evaluate(iterate, [0.0; 2], network)?;
            self.kept.fill(1.0);
            if cleared.gap <= tolerance {
                return Ok(Some(Verdict { passengers: verdict.passengers, ..cleared }));
            }
            // A near miss is noise, which a few more iterations remove, and no sign of a true row.
            if cleared.gap <= 10.0 * verdict.gap && verdict.gap > 0.1 * tolerance {
                break;
            }
        }
        self.evaluate(iterate, [0.0; 2], network)?;
        Ok(None)
    }

    fn make_points(&mut self, iterate: &Iterate) {
        let (problem, Iterate { signals, errors, dual }) = (self.problem, &mut self.point);
        scale_rows(&iterate.signals, &self.kept, signals);
        dual.iter_mut()
            .zip(&iterate.dual)
            .for_each(|(clipped, &raw)| *clipped = problem.model.admissible(raw));
        problem.sensing.apply_both_ways(signals, errors, dual, &mut self.correlations);
        errors.iter_mut().zip(&problem.measurements).for_each(|(image, measured)| *image = measured - *image);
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
