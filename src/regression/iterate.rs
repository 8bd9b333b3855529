//! A point on the way to the solution at one λ, with its gradient and its certificate. Several
//! iterates, of other λ values or other folds, share their passes over the data and their messages.

use std::iter::zip;

use arrayvec::ArrayVec;

use super::certificate::{Allowance, Certificate};
use super::family::LossValue;
use super::loss::{Loss, MOST_POINTS, Position};
use super::path::Coefficients;
use super::penalty::Subset;
use super::problem::Problem;
use super::unpenalized::{Settling, Unsettled};
use crate::control::Standing;
use crate::error::Result;
use crate::linalg::{dot_of_sizes, vectorized};
use crate::network::Network;

/// A coefficient that changes the prediction by less than this share of the response is rounding
/// error, as on the second of two equal columns.
const DUST: f64 = 1e-14;

pub struct Iterate<'a, L> {
    pub problem: &'a Problem<L>,
    pub lambda: f64,
    /// The place of λ in the grid.
    pub lambda_index: usize,
    /// All coefficients.
    pub beta: Vec<f64>,
    /// Over all agents. It is up to date on the subsets that have been evaluated since β changed.
    pub gradient: Vec<f64>,
    pub position: Position<'a, L>,
    /// Of the problem restricted to those subsets.
    pub certificate: Certificate,
    pub iterations: usize,
    /// Over all agents.
    value: LossValue,
    pub settling: Settling,
    unsettled: Unsettled,
    message: Vec<f64>,
    /// Room for the coefficients that it or an iterate beside it uses, as marks and as a list.
    support: (Vec<bool>, Vec<usize>),
}

/// One problem, and what is left of its path.
pub struct PathToSolve<'a, L> {
    pub problem: &'a Problem<L>,
    /// Places in the grid with their decreasing values of λ.
    pub lambdas: Vec<(usize, f64)>,
    pub start: Coefficients,
}

/// Where a solver's work goes.
pub trait Recorder<L> {
    /// Collective: takes iterates that are finished, in the order of their paths.
    fn record(&mut self, iterates: &[&Iterate<'_, L>], network: &mut Network) -> Result<()>;

    /// Collective: a chance to save and to stop, with the iterates that are under way.
    fn pause(&mut self, iterates: &[&Iterate<'_, L>], network: &mut Network) -> Result<()>;
}

impl<'a, L: Loss> Iterate<'a, L> {
    /// At β = 0 and λ = 0.
    pub fn new(problem: &'a Problem<L>) -> Self {
        let zeros = || vec![0.0; problem.lengths.len()];
        let (lambda, lambda_index, certificate, iterations, value, settling, unsettled, message) =
            Default::default();
        let (beta, gradient, position) = (zeros(), zeros(), Position::new(&problem.loss));
        Self {
            problem,
            lambda,
            lambda_index,
            beta,
            gradient,
            position,
            certificate,
            iterations,
            value,
            settling,
            unsettled,
            message,
            support: Default::default(),
        }
    }

    /// Starts on another λ, from `start`.
    pub fn restart(&mut self, (lambda_index, lambda): (usize, f64), start: &[(usize, f64)]) {
        (self.lambda_index, self.lambda, self.iterations) = (lambda_index, lambda, 0);
        self.settling.forget();
        self.beta.fill(0.0);
        start.iter().for_each(|&(coefficient, value)| self.beta[coefficient] = value);
    }

    /// Collective: [`evaluate`] on all coefficients.
    pub fn evaluate_whole(&mut self, network: &mut Network) -> Result<()> {
        let whole = &self.problem.whole;
        evaluate(&mut [self], whole, network)
    }

    /// Over all agents, as it was last evaluated.
    pub fn loss(&self) -> f64 {
        self.value.loss
    }

    pub fn standing(&self) -> Standing {
        Standing {
            iterations: self.iterations,
            objective: self.certificate.objective,
            gap: self.certificate.gap,
        }
    }

    /// Brings β within its bounds, sets to zero what is rounding error, and marks the places of `subset` that
    /// it then uses.
    fn tidy(&mut self, subset: &Subset, is_used: &mut [bool]) {
        let Problem { penalty, lengths, null_objective, null_curvature, .. } = self.problem;
        penalty.confine(subset, &mut self.beta);
        let least = DUST * (null_objective / null_curvature).sqrt();
        let tidy = move |beta: &mut f64, length: f64, is_used: &mut bool| {
            *beta = if beta.abs() * length <= least { 0.0 } else { *beta };
            *is_used |= *beta != 0.0;
        };
        let (leading, rest) = subset.leading_and_rest();
        let (of_leading, of_rest) = is_used.split_at_mut(leading);
        let leading = zip(zip(&mut self.beta[..], &lengths[..]), of_leading);
        vectorized(
            #[inline(always)]
            move || leading.for_each(|((beta, &length), is_used)| tidy(beta, length, is_used)),
        );
        zip(rest, of_rest).for_each(|(&j, is_used)| tidy(&mut self.beta[j], lengths[j], is_used));
    }

    /// On `subset`, outside which it is zero and no group wants to move.
    pub fn certify(&mut self, subset: &Subset) {
        let Self { problem, lambda, value, .. } = *self;
        let Problem { lengths, null_objective, .. } = problem;
        if *null_objective == 0.0 {
            return self.certificate = Certificate::default();
        }
        if lambda == 0.0 {
            let can_move = |&(j, bounds): &(usize, [f64; 2])| {
                lengths[j] > 0.0 && self.beta[j] != bounds[usize::from(self.gradient[j] < 0.0)]
            };
            let used = problem.penalty.bounds(subset).filter(can_move);
            let cosines =
                used.map(|(j, _)| self.gradient[j].abs() / (lengths[j] * (2.0 * null_objective).sqrt()));
            return self.certificate = Certificate::without_penalty(value.loss, cosines);
        }
        let terms =
            problem.penalty.gap_terms(subset, lambda, (&self.beta, &self.gradient), &mut self.message);
        let unit = problem.null_curvature.sqrt();
        let (leading, rest) = subset.leading_and_rest();
        let of_rest: f64 = rest.iter().map(|&j| self.beta[j].abs() * lengths[j]).sum();
        let size = unit * (dot_of_sizes(&self.beta[..leading], &lengths[..leading]) + of_rest);
        let rounding = problem.loss.rounding(value.loss, size);
        let hidden = if problem.unpenalized.collinearity.is_in_doubt {
            value.loss + terms.value
        } else {
            self.unsettled.hidden
        };
        let allowance = Allowance {
            dual_norm: rounding.gradient * unit * problem.dual_norm_of_lengths,
            objective: rounding.gradient * size + rounding.loss + hidden,
            of_shift: self.unsettled.of_shift,
        };
        self.certificate = Certificate::new(lambda, value, terms, allowance, *null_objective);
    }
}

/// Collective: settles the unpenalised coefficients of each iterate, and finds its gradient and its
/// certificate on `subset`, outside which it is zero.
pub fn evaluate<L: Loss>(
    iterates: &mut [&mut Iterate<'_, L>],
    subset: &Subset,
    network: &mut Network,
) -> Result<()> {
    let Some(first) = iterates.first_mut() else { return Ok(()) };
    let (mut is_used, mut support) = std::mem::take(&mut first.support);
    is_used.clear();
    is_used.resize(subset.coefficients.len(), false);
    iterates.iter_mut().for_each(|iterate| iterate.tidy(subset, &mut is_used));
    find_support(subset, iterates[0].problem.scaling.responses(), &mut is_used, &mut support);
    {
        let (mut positions, betas): (ArrayVec<_, MOST_POINTS>, ArrayVec<_, MOST_POINTS>) =
            iterates.iter_mut().map(|iterate| (&mut iterate.position, &iterate.beta[..])).unzip();
        let value = |index: usize, place: usize| betas[index][support[place]];
        L::move_together_to(&mut positions, &support, value, network)?;
    }
    iterates[0].support = (is_used, support);
    for Iterate { problem, position, beta, settling, unsettled, certificate, .. } in
        iterates.iter_mut().map(|iterate| &mut **iterate)
    {
        *unsettled = problem.unpenalized.settle(
            position,
            beta,
            (problem.null_objective, certificate.gap),
            settling,
            network,
        )?;
    }
    extend(iterates, subset, subset, network)
}

/// Lists the coefficients of those columns of `subset` that are used for any of their `responses`.
fn find_support(subset: &Subset, responses: usize, is_used: &mut [bool], support: &mut Vec<usize>) {
    if responses > 1 {
        is_used.chunks_mut(responses).for_each(|column| column.fill(column.contains(&true)));
    }
    support.resize(subset.coefficients.len(), 0);
    let mut count = 0;
    // A branch would be unpredictable.
    for (&coefficient, &is_used) in zip(&subset.coefficients, &*is_used) {
        support[count] = coefficient;
        count += usize::from(is_used);
    }
    support.truncate(count);
}

/// Collective: finds the gradients of evaluated iterates on the coefficients `added` too, and their
/// certificates on `subset`, which is all on which the gradients are then known.
pub fn extend<L: Loss>(
    iterates: &mut [&mut Iterate<'_, L>],
    added: &Subset,
    subset: &Subset,
    network: &mut Network,
) -> Result<()> {
    let count = added.coefficients.len();
    {
        let (mut positions, mut messages) =
            (ArrayVec::<_, MOST_POINTS>::new(), ArrayVec::<_, MOST_POINTS>::new());
        for Iterate { position, message, .. } in iterates.iter_mut().map(|iterate| &mut **iterate) {
            message.resize(count, 0.0);
            message.extend([position.value.loss, position.value.sensitivity]);
            positions.push(&*position);
            messages.push(&mut message[..]);
        }
        L::gradients(&positions, &added.coefficients, &mut messages);
        network.sum_together(&mut messages)?;
    }
    for iterate in iterates {
        added.scatter(&iterate.message, &mut iterate.gradient);
        iterate.value = LossValue { loss: iterate.message[count], sensitivity: iterate.message[count + 1] };
        iterate.certify(subset);
    }
    Ok(())
}
