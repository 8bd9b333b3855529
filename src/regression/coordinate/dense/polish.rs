//! A Newton step on the support, for columns so nearly collinear that sweeps crawl.
//!
//! On the support the objective is smooth up to its kinks, where a coefficient or a whole group
//! reaches zero. The step goes as far as the first kink, stays on it, and goes on. Each kink
//! changes the inverse Hessian by rank one, so a single factorisation serves them all. Unless the
//! penalty ties groups, it also serves the next step, once the support's changes are worked in. Its ridge terms may
//! then be those of a λ a little before.

use std::collections::HashMap;
use std::ops::Range;

use faer::{Mat, MatRef};

use crate::linalg::{Cholesky, Term, add_terms, axpy, dot};
use crate::regression::line_search::backtrack;
use crate::regression::penalty::{GroupPenalty, Kink, Penalty};

/// Sweeps from which the rate of convergence is judged.
pub const RATE_WINDOW: usize = 4;
/// With more columns than rows the Hessian is singular; with this added, the step runs into a kink.
const DAMPING: f64 = 1e-11;
/// What a step costs in sweeps with a factor at hand, and the columns to factor for each sweep more.
const STEP_COST: usize = 4;
const COLUMNS_PER_SWEEP: usize = 15;
/// A factor that is kept is paid for by so many steps.
const STEPS_PER_FACTOR: usize = 8;

/// The least share of a factor's ridge terms that the model's may be.
const STALE_RIDGE: f64 = 0.7;

/// The objective on a block: a Gram matrix and a penalty.
pub struct QuadraticModel<'a> {
    pub gram: MatRef<'a, f64>,
    pub penalty: &'a Penalty,
    pub lambda: f64,
    /// Their numbers in the whole problem.
    pub coefficients: &'a [usize],
}

/// Whether an objective that changes by these amounts has not risen by more than rounding.
pub fn is_no_worse(loss_change: f64, penalty_before: f64, penalty_after: f64) -> bool {
    loss_change + (penalty_after - penalty_before) <= 1e-15 * penalty_before
}

impl QuadraticModel<'_> {
    /// Moves from one point and its gradient to another, unless that raises the objective.
    pub fn take_if_no_worse(
        &self,
        (beta, gradient): (&mut [f64], &mut [f64]),
        (other_beta, other_gradient): (&[f64], &[f64]),
    ) -> bool {
        let change =
            (0..beta.len()).map(|j| 0.5 * (gradient[j] + other_gradient[j]) * (other_beta[j] - beta[j]));
        let penalty = |beta: &[f64]| self.lambda * self.penalty.value(beta);
        let is_taken = is_no_worse(change.sum(), penalty(beta), penalty(other_beta));
        if is_taken {
            beta.copy_from_slice(other_beta);
            gradient.copy_from_slice(other_gradient);
        }
        is_taken
    }

    fn column(&self, column: usize) -> &[f64] {
        self.gram.col(column).try_as_col_major().expect("a Gram matrix is column-major").as_slice()
    }

    /// The rows `support` and columns `support[first..]` of the damped Gram matrix, with the ridge terms of `lambda`.
    fn border(&self, support: &[usize], first: usize, lambda: f64) -> Mat<f64> {
        let mut border = Mat::zeros(support.len(), support.len() - first);
        for (k, &column) in support[first..].iter().enumerate() {
            let (entries, source) = (border.col_as_slice_mut(k), self.column(column));
            entries.iter_mut().zip(support).for_each(|(entry, &row)| *entry = source[row]);
            let ridge = self.penalty.groups()[self.penalty.group_of(column)].penalty.ridge();
            entries[first + k] = entries[first + k] * (1.0 + DAMPING) + lambda * ridge;
        }
        border
    }

    /// Whether its Hessian is the same at every point.
    fn is_untied(&self) -> bool {
        self.penalty.groups().iter().all(|group| group.penalty.threshold().is_some())
    }

    /// Whether a factor with the ridge terms of `lambda` will do.
    fn accepts(&self, lambda: f64) -> bool {
        (STALE_RIDGE * lambda..=lambda).contains(&self.lambda)
            || self.penalty.groups().iter().all(|group| group.penalty.is_flat())
    }
}

#[derive(Default)]
pub struct Polisher {
    /// The last factor if it may be updated, and the numbers of its coefficients.
    kept: Option<(Cholesky, Vec<usize>)>,
    /// That of its ridge terms.
    lambda: f64,
    keeps_factors: Option<bool>,
}

impl Polisher {
    /// Whether a Newton step costs less than the sweeps that would bring their latest `steps` to `goal`.
    pub fn pays(&self, steps: &[f64], goal: f64, beta: &[f64]) -> bool {
        let window = if self.kept.is_some() { 1 } else { RATE_WINDOW };
        let [earlier, .., last] = steps[steps.len().saturating_sub(window + 1)..] else { return false };
        let factoring = beta.iter().filter(|&&value| value != 0.0).count() / COLUMNS_PER_SWEEP;
        let cost = match (&self.kept, self.keeps_factors) {
            (Some(_), _) => STEP_COST,
            (None, Some(false)) => STEP_COST + factoring,
            (None, _) => STEP_COST + factoring / STEPS_PER_FACTOR,
        };
        steps.len() > window && last * (last / earlier).powf(cost as f64 / window as f64) > goal
    }

    /// Moves `beta` and its `gradient` by a damped Newton step. Returns whether one was found.
    pub fn polish(&mut self, model: &QuadraticModel<'_>, beta: &mut [f64], gradient: &mut [f64]) -> bool {
        const LEAST_SHARE: f64 = 1e-2;
        let support: Vec<usize> = (0..beta.len()).filter(|&column| beta[column] != 0.0).collect();
        let mut goal: Vec<f64> = support.iter().map(|&column| beta[column]).collect();
        let (mut direction, mut kinks) =
            (Vec::from_iter(support.iter().map(|&column| gradient[column])), Vec::new());
        for_each_active_group(model, &support, |penalty, places| {
            penalty.add_gradient(&goal[places.clone()], places.start, &mut direction, &mut kinks)
        });
        let Some((factor, order)) = self.factor(model, &support, &goal) else { return false };
        let solve = |values: &mut [f64]| {
            let mut ordered: Vec<f64> = order.iter().map(|&place| values[place]).collect();
            factor.solve(&mut ordered);
            order.iter().zip(ordered).for_each(|(&place, value)| values[place] = value);
        };
        direction.iter_mut().for_each(|value| *value = -*value);
        solve(&mut direction);
        slide_along_kinks(solve, kinks, direction, &mut goal);
        if self.keeps_factors == Some(true) {
            self.kept =
                Some((factor, order.iter().map(|&place| model.coefficients[support[place]]).collect()));
        }

        let (mut other_beta, mut other_gradient) = (beta.to_vec(), gradient.to_vec());
        support.iter().zip(goal).for_each(|(&column, goal)| other_beta[column] = goal);
        let term =
            |&j: &usize| Term { column: model.column(j), center: 0.0, factor: other_beta[j] - beta[j] };
        add_terms(support.iter().map(term), &mut other_gradient);
        let mut is_taken = false;
        let _ = backtrack(|share| {
            is_taken = model.take_if_no_worse((beta, gradient), (&other_beta, &other_gradient));
            for (other, own) in
                other_beta.iter_mut().zip(&*beta).chain(other_gradient.iter_mut().zip(&*gradient))
            {
                *other = 0.5 * (*other + own);
            }
            Ok(is_taken || share < LEAST_SHARE)
        });
        is_taken
    }

    /// A factor of the Hessian at `values` on `support`, and the place there of each of its rows.
    fn factor(
        &mut self,
        model: &QuadraticModel<'_>,
        support: &[usize],
        values: &[f64],
    ) -> Option<(Cholesky, Vec<usize>)> {
        /// Beyond one column in this many, taking them out costs more than a new factor.
        const MOST_DROPPED: usize = 12;
        let is_untied = model.is_untied();
        self.keeps_factors = Some(is_untied);
        if let Some((factor, numbers)) = self.kept.take().filter(|_| is_untied && model.accepts(self.lambda))
        {
            let mut places: HashMap<usize, usize> =
                support.iter().map(|&j| model.coefficients[j]).zip(0..).collect();
            let found =
                numbers.iter().enumerate().filter_map(|(row, number)| Some((row, places.remove(number)?)));
            let (rows, mut order): (Vec<usize>, Vec<usize>) = found.unzip();
            order.extend(
                (0..support.len()).filter(|&place| places.contains_key(&model.coefficients[support[place]])),
            );
            if rows.len() == numbers.len().max(order.len()) {
                return Some((factor, order));
            }
            let border = || {
                model.border(
                    &Vec::from_iter(order.iter().map(|&place| support[place])),
                    rows.len(),
                    self.lambda,
                )
            };
            if MOST_DROPPED * (numbers.len() - rows.len()) <= numbers.len()
                && let Some(factor) = factor.updated(&rows, border())
            {
                return Some((factor, order));
            }
        }
        self.lambda = model.lambda;
        let mut hessian = model.border(support, 0, 0.0);
        for_each_active_group(model, support, |penalty, places| {
            let block = hessian.submatrix_mut(places.start, places.start, places.len(), places.len());
            penalty.add_hessian(&values[places], block);
        });
        Some((Cholesky::new(hessian)?, (0..support.len()).collect()))
    }
}

/// Shows `visit` the penalty at this λ of each group that has places in `support`.
fn for_each_active_group(
    model: &QuadraticModel<'_>,
    support: &[usize],
    mut visit: impl FnMut(GroupPenalty, Range<usize>),
) {
    let mut start = 0;
    for group in model.penalty.groups() {
        let end = start + support[start..].iter().take_while(|&&column| column < group.span.end).count();
        if end > start {
            visit(group.penalty.times(model.lambda), start..end);
        }
        start = end;
    }
}

/// Moves `point` along `direction`, which ends at the model's minimiser, stopping at each kink.
fn slide_along_kinks(
    solve: impl Fn(&mut [f64]),
    mut kinks: Vec<Kink>,
    mut direction: Vec<f64>,
    point: &mut [f64],
) {
    let across = |kink: &Kink, vector: &[f64]| dot(&kink.normal, &vector[kink.places.clone()]);
    // For each kink reached: H⁻¹·normal within the earlier kinks, and the normal's product with it.
    let mut reached: Vec<(Kink, Vec<f64>, f64)> = Vec::new();
    loop {
        let distance = |kink: &Kink| {
            (across(kink, &direction) < 0.0)
                .then(|| ((kink.level - across(kink, point)) / across(kink, &direction)).max(0.0))
        };
        let nearest = kinks
            .iter()
            .enumerate()
            .filter_map(|(index, kink)| Some((distance(kink)?, index)))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        let Some((share, index)) = nearest.filter(|&(share, _)| share < 1.0) else { break };
        axpy(share, &direction, point);
        direction.iter_mut().for_each(|value| *value *= 1.0 - share);

        let kink = kinks.swap_remove(index);
        let mut response = vec![0.0; point.len()];
        response[kink.places.clone()].copy_from_slice(&kink.normal);
        solve(&mut response);
        for (_, earlier, stiffness) in &reached {
            axpy(-across(&kink, earlier) / stiffness, earlier, &mut response);
        }
        let stiffness = across(&kink, &response);
        axpy(-across(&kink, &direction) / stiffness, &response, &mut direction);
        reached.push((kink, response, stiffness));
    }
    axpy(1.0, &direction, point);
    reached.iter().for_each(|(kink, ..)| point[kink.places.clone()].fill(kink.level * kink.normal[0]));
}
