//! Block coordinate descent on working sets, along a path.
//!
//! Groups fall in three tiers. The *working set* is swept. *Candidates* are checked between sweeps,
//! and join the working set when they want to move. The rest are seen only by the final
//! certificate, whose pass over all columns is bound by memory and so serves several λ at once.

mod block;
mod full_pass;
mod group_step;
mod polish;
mod restricted;
#[cfg(test)]
mod tests;
mod working_set;

use std::collections::BTreeMap;

use full_pass::{BATCH, FullPass};
use restricted::{Attempt, Restricted};

use super::path::{Coefficients, Recorder, Solution, dense, nonzero};
use super::penalty::Subset;
use super::plan::Plan;
use super::problem::Problem;
use super::screening::select;
use super::trend::Trend;
use crate::control::Stopping;
use crate::error::Result;
use crate::network::Network;

/// A batch ends before λ falls below this share of its first, beyond which guesses are poor.
const BATCH_SPAN: f64 = 0.7;
/// A group is a candidate if its dual norm is expected to pass this share of λ.
const CANDIDATE_SHARE: f64 = 0.9;

/// Collective: solves for each of `lambdas` in turn, from `start`.
pub fn solve_path(
    mut problem: Problem<'_>,
    lambdas: &[f64],
    mut start: Vec<f64>,
    stopping: Stopping,
    plan: &Plan,
    network: &mut Network,
    recorder: &mut dyn Recorder,
) -> Result<()> {
    let descent = problem.evaluate(None, &mut start, network)?.descent;
    let mut path = Path {
        solver: Restricted::new(problem, stopping, plan),
        lambdas,
        tolerance: stopping.tolerance,
        coefficients: Trend::new(nonzero(&start, 0..start.len())),
        pass: FullPass::default(),
        descents: Trend::new(descent),
        next: 0,
        reopened: Vec::new(),
        finished: BTreeMap::new(),
    };
    let mut recorded = 0;
    while recorded < lambdas.len() {
        path.solve_batch(network, recorder)?;
        while let Some(solution) = path.finished.remove(&recorded) {
            recorder.record(solution, network)?;
            recorded += 1;
        }
    }
    Ok(())
}

struct Path<'a> {
    solver: Restricted<'a>,
    lambdas: &'a [f64],
    tolerance: f64,
    coefficients: Trend<Coefficients>,
    pass: FullPass,
    /// On all columns, at the ends of batches.
    descents: Trend<Vec<f64>>,
    /// The first λ that has not been tried.
    next: usize,
    /// Those whose certificate found groups outside the candidates that want to move.
    reopened: Vec<Reopened>,
    /// Those that wait for an earlier one before they are recorded.
    finished: BTreeMap<usize, Solution>,
}

struct Reopened {
    index: usize,
    solution: Solution,
    /// On all columns.
    descent: Vec<f64>,
}

impl Path<'_> {
    fn solve_batch(&mut self, network: &mut Network, recorder: &mut dyn Recorder) -> Result<()> {
        let has_rows = self.solver.problem.loss.rows().is_some();
        let is_on_track =
            self.reopened.iter().all(|open| open.solution.certificate.gap < 1e3 * self.tolerance);
        let room = if !has_rows {
            1
        } else if is_on_track || self.reopened.is_empty() {
            BATCH - self.reopened.len()
        } else {
            0
        };
        let ahead = &self.lambdas[self.next..];
        let fresh = self.next
            ..self.next
                + ahead.iter().take(room).take_while(|&&lambda| lambda >= BATCH_SPAN * ahead[0]).count();
        let (candidates, is_cut_short) = self.candidates(fresh.clone().last());
        let sees_all = candidates.groups.len() == self.solver.problem.whole.groups.len();

        // While the candidates are still growing fast, precision on them is wasted.
        let target = |gap: f64| {
            if is_cut_short && !sees_all { self.tolerance.max(1e-2 * gap.min(1e-1)) } else { self.tolerance }
        };
        let mut attempts = Vec::new();
        for Reopened { index, solution, .. } in std::mem::take(&mut self.reopened) {
            let target = target(solution.certificate.gap);
            let attempt = self.solver.solve(
                &candidates,
                self.lambdas[index],
                target,
                (&solution.beta, solution.iterations),
                network,
                recorder,
            )?;
            if index + 1 == self.next {
                self.coefficients.push(self.lambdas[index], attempt.solution.beta.clone());
            }
            attempts.push((index, attempt));
        }
        for index in fresh.clone() {
            let lambda = self.lambdas[index];
            let guess = self.coefficients.at(lambda, self.solver.problem.penalty());
            let attempt =
                self.solver.solve(&candidates, lambda, target(1.0), (&guess, 0), network, recorder)?;
            self.coefficients.push(lambda, attempt.solution.beta.clone());
            attempts.push((index, attempt));
        }
        self.next = fresh.end;
        self.certify(attempts, &candidates, network)?;
        Ok(())
    }

    /// The candidates for the reopened λ and those up to `last`, and whether some were left out.
    fn candidates(&self, last: Option<usize>) -> (Subset, bool) {
        let problem = &self.solver.problem;
        let penalty = problem.penalty();
        if problem.loss.rows().is_none() {
            return (problem.whole.clone(), false);
        }
        let (mut is_candidate, mut is_cut_short) = (vec![false; penalty.groups().len()], false);
        let mut add = |lambda: f64, beta: &Coefficients, descent: &[f64]| {
            let beta = &dense(beta, penalty.columns());
            let selection =
                select(penalty, lambda, beta, descent, CANDIDATE_SHARE, |active| 3 * active + 200);
            selection.groups.iter().for_each(|&group| is_candidate[group] = true);
            is_cut_short |= selection.is_cut_short;
        };
        self.reopened
            .iter()
            .for_each(|open| add(self.lambdas[open.index], &open.solution.beta, &open.descent));
        if let Some(last) = last {
            let lambda = self.lambdas[last];
            add(lambda, self.coefficients.latest(), &self.descents.at(lambda, BATCH as f64));
        }
        self.solver.working_groups().for_each(|group| is_candidate[group] = true);
        let candidates = Subset::of(penalty, (0..is_candidate.len()).filter(|&group| is_candidate[group]));
        (
            if 3 * candidates.columns.len() > 2 * penalty.columns() {
                problem.whole.clone()
            } else {
                candidates
            },
            is_cut_short,
        )
    }

    /// Collective: certifies the attempts on all columns, and finishes or reopens each.
    fn certify(
        &mut self,
        attempts: Vec<(usize, Attempt)>,
        candidates: &Subset,
        network: &mut Network,
    ) -> Result<()> {
        let (problem, pass) = (&self.solver.problem, &mut self.pass);
        let groups = problem.penalty().groups();
        let needs_pass = candidates.groups.len() < groups.len();
        if needs_pass {
            let points =
                attempts.iter().map(|(index, attempt)| (self.lambdas[*index], &attempt.residual[..]));
            pass.run(problem, candidates, points, network)?;
        }
        for (place, (index, Attempt { mut solution, mut evaluation, gave_up, .. })) in
            attempts.into_iter().enumerate()
        {
            let lambda = self.lambdas[index];
            if index + 1 == self.next {
                self.descents.push(
                    lambda,
                    if needs_pass { pass.last_descent() } else { &evaluation.descent }.to_vec(),
                );
            }
            let is_violated = needs_pass && pass.found_violation(groups, place);
            if is_violated || (needs_pass && solution.certificate.gap > self.tolerance) {
                let on_candidates = std::mem::replace(&mut evaluation.descent, pass.descent(groups, place));
                candidates.scatter(&on_candidates, &mut evaluation.descent);
            }
            if is_violated {
                let beta = dense(&solution.beta, evaluation.descent.len());
                solution.certificate = problem.certify(&problem.whole, lambda, &beta, &evaluation);
            }
            if solution.certificate.gap <= self.tolerance || gave_up {
                self.finished.insert(index, solution);
            } else {
                // Counting the pass bounds the work, even if rounding alone tells the two gaps apart.
                solution.iterations += 1;
                self.reopened.push(Reopened { index, solution, descent: evaluation.descent });
            }
        }
        Ok(())
    }
}
