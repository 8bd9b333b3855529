//! A working set of columns with K responses, whose Gram matrix is held as one *layer* for each response,
//! or as one for all if the loss is quadratic. That is K or K² times smaller than a block's.

use std::iter::zip;

use faer::{Mat, MatMut};

use super::block::Effort;
use super::polish::is_no_worse;
use crate::error::Result;
use crate::linalg::{Anderson, Term, add_terms, norm};
use crate::network::Network;
use crate::regression::loss::Loss;
use crate::regression::penalty::{Group, GroupStep, Penalty, Subset};

/// Columns whose changes are carried to the whole gradient together.
const PANEL: usize = 16;

/// `beta` has the K coefficients of one column after the other, as everywhere. But a `gradient` has
/// all columns of one response after the other.
#[derive(Default)]
pub struct Layers {
    pub subset: Subset,
    penalty: Penalty,
    responses: usize,
    curvature: Vec<f64>,
    /// Their first `known` rows and columns are filled.
    layers: Vec<Mat<f64>>,
    known: usize,
    /// For each group of several columns, its own Hessian and its step.
    steps: Vec<Option<(Mat<f64>, GroupStep)>>,
    scratch: Vec<f64>,
}

impl Layers {
    /// Without columns, for a loss with this `curvature`.
    pub fn new(loss: &impl Loss, curvature: &[f64], responses: usize) -> Self {
        let layers = vec![Mat::new(); if loss.is_quadratic() { 1 } else { responses }];
        Self { responses, curvature: curvature.to_vec(), layers, ..Self::default() }
    }

    pub fn columns(&self) -> usize {
        self.known
    }

    pub fn responses(&self) -> usize {
        self.responses
    }

    /// On the subset alone.
    pub fn penalty(&self) -> &Penalty {
        &self.penalty
    }

    pub fn entries(&self, response: usize, column: usize) -> &[f64] {
        &self.layer(response).col_as_slice(column)[..self.known]
    }

    fn layer(&self, response: usize) -> &Mat<f64> {
        &self.layers[response % self.layers.len()]
    }

    /// Collective: takes in more `groups` of the `whole` penalty.
    pub fn extend(
        &mut self,
        loss: &impl Loss,
        whole: &Penalty,
        groups: &[usize],
        network: &mut Network,
    ) -> Result<()> {
        for &group in groups {
            self.subset.push(whole, group);
            self.penalty.push(whole.groups()[group].span.len(), whole.groups()[group].penalty);
        }
        let (known, size, responses) =
            (self.known, self.subset.coefficients.len() / self.responses, self.responses);
        let mut added = vec![0.0; size * (size - known)];
        for (response, layer) in self.layers.iter_mut().enumerate().filter(|_| known < size) {
            let block = MatMut::from_column_major_slice_mut(&mut added, size, size - known);
            loss.hessian_of_response(&self.curvature, &self.subset.coefficients, (response, known), block);
            network.sum(&mut added)?;
            if size > layer.nrows() {
                layer.resize_with(size + size / 8, size + size / 8, |_, _| 0.0);
            }
            for (column, entries) in (known..size).zip(added.chunks(size)) {
                layer.col_as_slice_mut(column)[..size].copy_from_slice(entries);
                (0..known).for_each(|row| layer[(column, row)] = entries[row]);
            }
        }
        self.known = size;
        for Group { span, .. } in &self.penalty.groups()[self.steps.len()..] {
            let entry = |a: usize, b: usize| match a % responses == b % responses {
                true => self.layer(a)[((span.start + a) / responses, (span.start + b) / responses)],
                false => 0.0,
            };
            let own = (span.len() > responses)
                .then(|| (Mat::from_fn(span.len(), span.len(), entry), GroupStep::default()));
            self.steps.push(own);
        }
        Ok(())
    }

    /// Sweeps, with extrapolation, from the `whole_gradient` of all coefficients. No update takes a column
    /// much further than its entry of `reaches`. Returns the sweeps made.
    pub fn minimize(
        &mut self,
        lambda: f64,
        beta: &mut Vec<f64>,
        (whole_gradient, reaches): (&[f64], &[f64]),
        effort: Effort,
        anderson: &mut Anderson,
    ) -> usize {
        let (responses, columns) = (self.responses, self.known);
        let coefficient = |at: usize| at % columns * responses + at / columns;
        let mut gradient = Vec::from_iter(
            (0..beta.len()).map(|at| whole_gradient[self.subset.coefficients[coefficient(at)]]),
        );
        let lengths =
            Vec::from_iter((0..beta.len()).map(|j| self.layer(j)[(j / responses, j / responses)].sqrt()));
        let (mut other_beta, mut other_gradient, mut first_step) = (beta.clone(), gradient.clone(), None);
        anderson.forget();
        for sweeps in 1..effort.sweeps {
            self.sweep((lambda, reaches), beta, &mut gradient, &mut other_beta);
            let step = zip(&other_beta, &lengths).map(|(change, length)| change * length);
            let step = anderson.record_local(step, &[beta, &gradient]).sqrt();
            if step <= effort.reduction * *first_step.get_or_insert(step) {
                return sweeps;
            }
            if anderson.propose(&mut [&mut other_beta, &mut other_gradient]) {
                let term = |at: usize| {
                    0.5 * (gradient[at] + other_gradient[at])
                        * (other_beta[coefficient(at)] - beta[coefficient(at)])
                };
                let [before, after] = [&*beta, &other_beta].map(|beta| lambda * self.penalty.value(beta));
                if is_no_worse((0..beta.len()).map(term).sum(), before, after) {
                    std::mem::swap(beta, &mut other_beta);
                    std::mem::swap(&mut gradient, &mut other_gradient);
                }
            }
        }
        self.sweep((lambda, reaches), beta, &mut gradient, &mut other_beta);
        effort.sweeps
    }

    /// Minimises over each group in turn, and writes the `changes` of `beta`.
    fn sweep(
        &mut self,
        (lambda, reaches): (f64, &[f64]),
        beta: &mut [f64],
        gradient: &mut [f64],
        changes: &mut [f64],
    ) {
        let Self { penalty, responses, layers, known, steps, scratch, .. } = self;
        let (responses, columns) = (*responses, *known);
        let entries =
            |response: usize, column: usize| &layers[response % layers.len()].col_as_slice(column)[..columns];
        // The columns from this one on have moved since the gradient was last brought up to date.
        let mut pending = 0;
        for (Group { span, penalty }, step) in zip(penalty.groups(), steps) {
            let (own, penalty) = (span.start / responses..span.end / responses, penalty.times(lambda));
            scratch.resize(scratch.len().max(3 * span.len()), 0.0);
            let (slopes, scratch) = scratch.split_at_mut(span.len());
            for (column, slopes) in zip(own.clone(), slopes.chunks_mut(responses)) {
                for (k, slope) in slopes.iter_mut().enumerate() {
                    let recent = (pending..own.start)
                        .map(|other| entries(k, column)[other] * changes[other * responses + k]);
                    *slope = gradient[k * columns + column] + recent.sum::<f64>();
                }
            }
            let (beta, updated) = (&mut beta[span.clone()], &mut changes[span.clone()]);
            if let Some((hessian, step)) = step {
                step.minimize(hessian.as_ref(), penalty, (beta, slopes), updated, scratch);
            } else {
                let curvatures = &mut scratch[..responses];
                for k in 0..responses {
                    // A column without curvature has no data, and so no gradient.
                    curvatures[k] =
                        Some(entries(k, own.start)[own.start].max(slopes[k].abs() / reaches[own.start]))
                            .filter(|&entry| entry > 0.0)
                            .unwrap_or(1.0);
                    updated[k] = curvatures[k] * beta[k] - slopes[k];
                }
                penalty.minimize_diagonal(curvatures, updated, || norm(beta));
            }
            zip(beta, updated).for_each(|(beta, updated)| *updated -= std::mem::replace(beta, *updated));
            if own.end - pending >= PANEL || own.end == columns {
                for (k, gradient) in gradient.chunks_mut(columns).enumerate() {
                    let term = |j: usize| Term {
                        column: entries(k, j),
                        center: 0.0,
                        factor: changes[j * responses + k],
                    };
                    add_terms((pending..own.end).map(term), gradient);
                }
                pending = own.end;
            }
        }
    }
}
