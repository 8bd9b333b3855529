//! One λ on the candidates: check the gap, let groups into the working set, descend, and again.
//!
//! Each descent minimises the penalty plus a quadratic model of the loss. For the squared loss the
//! model is exact. For the logistic loss this is a proximal Newton method, whose Hessian is kept
//! for as long as it cuts the gap fast enough.

use super::working_set::WorkingSet;
use crate::control::Stopping;
use crate::error::Result;
use crate::network::Network;
use crate::regression::certificate::{Certificate, Stall};
use crate::regression::path::{Coefficients, Recorder, Solution, nonzero};
use crate::regression::penalty::Subset;
use crate::regression::plan::Plan;
use crate::regression::problem::{Evaluation, Problem};
use crate::regression::screening::select;

/// The most sweeps between two checks, and so between two chances to stop.
const SWEEPS_PER_CHECK: usize = 100;
/// A group joins the working set when its dual norm passes this share of λ.
const ENTRY_SHARE: f64 = 0.99;
/// A Newton step that leaves more than this share of the gap has a Hessian too old.
const STALE_CONTRACTION: f64 = 0.2;

/// The outcome on the candidates.
pub struct Attempt {
    pub solution: Solution,
    pub evaluation: Evaluation,
    /// This agent's, if the loss has rows.
    pub residual: Vec<f64>,
    /// Whether more iterations are forbidden or useless.
    pub gave_up: bool,
}

pub struct Restricted<'a> {
    pub problem: Problem<'a>,
    working: WorkingSet,
    max_iterations: usize,
    /// Room for coefficients on all columns, which are zero between solves, and for their descent.
    beta: Vec<f64>,
    descent: Vec<f64>,
}

impl<'a> Restricted<'a> {
    pub fn new(mut problem: Problem<'a>, stopping: Stopping, plan: &Plan) -> Self {
        problem.loss.fix_hessian();
        let zeros = vec![0.0; problem.whole.columns.len()];
        Self {
            working: WorkingSet::new(&problem, plan),
            problem,
            beta: zeros.clone(),
            descent: zeros,
            max_iterations: stopping.max_iterations,
        }
    }

    pub fn working_groups(&self) -> impl Iterator<Item = usize> {
        self.working.groups()
    }

    /// Collective: goes on from `start` until the gap on `candidates`, which include the working
    /// set and the support of `start`, is at most `target`.
    pub fn solve(
        &mut self,
        candidates: &Subset,
        lambda: f64,
        target: f64,
        (start, mut iterations): (&Coefficients, usize),
        network: &mut Network,
        recorder: &mut dyn Recorder,
    ) -> Result<Attempt> {
        let mut beta = std::mem::take(&mut self.beta);
        start.iter().for_each(|&(column, value)| beta[column] = value);
        let first_iteration = iterations;
        let mut stall = Stall::after(20);
        let mut evaluation = Evaluation::default();
        let mut certificate = self.check(candidates, lambda, &mut beta, &mut evaluation, network)?;
        let mut from = Vec::new();
        let mut is_stale = false;
        let gave_up = loop {
            if certificate.gap <= target {
                break iterations >= self.max_iterations;
            }
            if iterations >= self.max_iterations || stall.is_stalled(certificate) {
                break true;
            }
            recorder.pause(&beta, network)?;
            candidates.scatter(&evaluation.descent, &mut self.descent);
            candidates.gather_into(&beta, &mut from);
            let wanted =
                select(&candidates.penalty, lambda, &from, &evaluation.descent, ENTRY_SHARE, |active| {
                    active + 30
                });
            if is_stale {
                self.problem.loss.fix_hessian();
                self.working.clear();
            }
            let groups: Vec<usize> = wanted.groups.iter().map(|&place| candidates.groups[place]).collect();
            let has_grown =
                self.working.update(&self.problem, &groups, iterations - first_iteration, network)?;

            // The gap falls a little faster than the steps. There is no use in solving a model more
            // exactly than it fits, or a working set that is about to grow.
            let floor = match (wanted.is_cut_short, self.problem.loss.is_quadratic()) {
                (true, _) => 1e-1,
                (_, false) => 1e-2,
                (_, true) => 1e-6,
            };
            let reduction = (2.0 * target / certificate.gap).clamp(floor, 0.3);
            let budget = SWEEPS_PER_CHECK.min(self.max_iterations - iterations);
            let before = certificate;
            iterations += self.working.descend(
                &self.problem,
                lambda,
                &mut beta,
                &self.descent,
                (reduction, budget),
                network,
            )?;
            certificate = self.check(candidates, lambda, &mut beta, &mut evaluation, network)?;

            if !self.problem.loss.is_quadratic() {
                is_stale = !has_grown && certificate.gap > target.max(STALE_CONTRACTION * before.gap);
                for _ in 0..50 {
                    if certificate.objective <= before.objective + 1e-12 * self.problem.null_objective {
                        break;
                    }
                    is_stale = true;
                    for (&column, from) in candidates.columns.iter().zip(&from) {
                        beta[column] = 0.5 * (beta[column] + from);
                    }
                    certificate = self.check(candidates, lambda, &mut beta, &mut evaluation, network)?;
                }
            }
        };
        let residual = self.problem.loss.rows().map_or(Vec::new(), |rows| rows.residual().to_vec());
        let solution =
            Solution { beta: nonzero(&beta, candidates.columns.iter().copied()), certificate, iterations };
        solution.beta.iter().for_each(|&(column, _)| beta[column] = 0.0);
        self.beta = beta;
        Ok(Attempt { solution, evaluation, residual, gave_up })
    }

    fn check(
        &mut self,
        candidates: &Subset,
        lambda: f64,
        beta: &mut [f64],
        evaluation: &mut Evaluation,
        network: &mut Network,
    ) -> Result<Certificate> {
        self.problem.evaluate_into(evaluation, Some(candidates), beta, network)?;
        Ok(self.problem.certify(candidates, lambda, beta, evaluation))
    }
}
