//! Some groups together with their Gram matrix G: all that is needed to minimise over them.
//!
//! Vectors here have the block's columns only. `descent` is that of the quadratic model at `beta`,
//! and is kept so as `beta` moves.

use faer::MatRef;

use super::group_step::GroupStep;
use super::polish::polish;
use crate::error::Result;
use crate::linalg::{Anderson, LANES, Term, add_terms, axpy};
use crate::network::Network;

use crate::regression::loss::Loss;
use crate::regression::penalty::{Penalty, Subset};

/// Sweeps from which the rate of convergence is judged.
const RATE_WINDOW: usize = 4;

#[derive(Default)]
pub struct Block {
    pub subset: Subset,
    /// Room for the block's descent, so that sweeps allocate nothing.
    pub descent: Vec<f64>,
    /// Column after column, `stride` apart; the first `known` rows and columns are filled.
    gram: Vec<f64>,
    stride: usize,
    known: usize,
    steps: Vec<GroupStep>,
    scratch: Vec<f64>,
}

/// Whether an objective that changes by these amounts has not risen by more than rounding.
pub fn is_no_worse(loss_change: f64, penalty_before: f64, penalty_after: f64) -> bool {
    loss_change + (penalty_after - penalty_before) <= 1e-15 * penalty_before
}

impl Block {
    pub fn size(&self) -> usize {
        self.subset.columns.len()
    }

    pub fn gram(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice_with_stride(&self.gram, self.known, self.known, self.stride)
    }

    pub fn column(&self, column: usize) -> &[f64] {
        &self.gram[column * self.stride..][..self.known]
    }

    pub fn column_lengths(&self) -> impl Iterator<Item = f64> {
        (0..self.known).map(|column| self.column(column)[column].sqrt())
    }

    /// Collective: extends the Gram matrix to the groups that have joined the subset.
    pub fn complete(&mut self, loss: &dyn Loss, network: &mut Network) -> Result<()> {
        let (known, size) = (self.known, self.size());
        if known == size {
            return Ok(());
        }
        let mut added = vec![0.0; size * (size - known)];
        loss.hessian(
            &self.subset.columns,
            known,
            faer::MatMut::from_column_major_slice_mut(&mut added, size, size - known),
        );
        network.sum(&mut added)?;
        if size > self.stride {
            self.rebuild(&Vec::from_iter(0..known), size + size / 4);
        }
        for (column, entries) in (known..size).zip(added.chunks(size)) {
            self.gram[column * self.stride..][..size].copy_from_slice(entries);
            (0..known).for_each(|row| self.gram[row * self.stride + column] = entries[row]);
        }
        self.known = size;
        self.steps.resize_with(self.subset.groups.len(), GroupStep::default);
        Ok(())
    }

    /// Keeps only the groups of the `whole` penalty that are marked in `is_kept`.
    pub fn retain(&mut self, whole: &Penalty, is_kept: &[bool]) {
        let kept = || {
            self.subset.groups.iter().zip(self.subset.penalty.groups()).filter(|&(&group, _)| is_kept[group])
        };
        let columns: Vec<usize> = kept().flat_map(|(_, own)| own.columns.clone()).collect();
        let subset = Subset::of(whole, kept().map(|(&group, _)| group));
        let mut groups = self.subset.groups.iter();
        self.steps.retain(|_| groups.next().is_some_and(|&group| is_kept[group]));
        self.rebuild(&columns, self.stride);
        self.subset = subset;
    }

    /// Moves the rows and columns `kept` to a new matrix with room for `stride` of them.
    fn rebuild(&mut self, kept: &[usize], stride: usize) {
        let mut gram = vec![0.0; stride * stride];
        for (&column, entries) in kept.iter().zip(gram.chunks_mut(stride)) {
            let source = self.column(column);
            entries.iter_mut().zip(kept).for_each(|(entry, &row)| *entry = source[row]);
        }
        (self.gram, self.stride, self.known) = (gram, stride, kept.len());
    }

    /// Minimises over each group in turn, and returns the length of the longest step, measured as
    /// a change of the prediction. Unless `keep_descent`, the descent is left unusable.
    pub fn sweep(&mut self, lambda: f64, beta: &mut [f64], descent: &mut [f64], keep_descent: bool) -> f64 {
        let gram =
            MatRef::from_column_major_slice_with_stride(&self.gram, self.known, self.known, self.stride);
        let mut longest = 0.0f64;
        for (group, step) in self.subset.penalty.groups().iter().zip(&mut self.steps) {
            let (own, size) = (group.columns.clone(), group.columns.len());
            self.scratch.resize(self.scratch.len().max(3 * size), 0.0);
            let (updated, scratch) = self.scratch.split_at_mut(size);
            let hessian = gram.submatrix(own.start, own.start, size, size);
            step.minimize(
                hessian,
                group.weights.times(lambda),
                (&beta[own.clone()], &descent[own.clone()]),
                updated,
                scratch,
            );
            let (changes, mut squares) = (&mut scratch[..size], 0.0);
            for ((column, &updated), change) in own.clone().zip(&*updated).zip(&mut *changes) {
                *change = updated - std::mem::replace(&mut beta[column], updated);
                squares += *change * *change * gram[(column, column)];
            }
            // Whole lines are quicker than the exact rest.
            let rest = if keep_descent { self.known } else { (self.known - own.end).next_multiple_of(LANES) };
            let first = self.known.saturating_sub(rest);
            let entries = |column: usize| &self.gram[column * self.stride..][first..self.known];
            match *changes {
                [0.0] => {}
                [change] => axpy(-change, entries(own.start), &mut descent[first..]),
                _ => {
                    let term = |(column, change): (usize, &f64)| Term {
                        column: entries(column),
                        center: 0.0,
                        factor: -change,
                    };
                    add_terms(own.zip(&*changes).map(term), &mut descent[first..]);
                }
            }
            longest = longest.max(squares);
        }
        longest.sqrt()
    }

    /// Sweeps until the steps have shrunk by `reduction`, or `budget` is spent; returns the sweeps made.
    pub fn minimize(
        &mut self,
        lambda: f64,
        beta: &mut [f64],
        descent: &mut [f64],
        reduction: f64,
        budget: usize,
        anderson: &mut Anderson,
    ) -> usize {
        let lengths: Vec<f64> = self.column_lengths().collect();
        let (mut other_beta, mut other_descent) = (beta.to_vec(), descent.to_vec());
        let mut steps = Vec::with_capacity(budget);
        let mut next_polish = RATE_WINDOW + 1;
        anderson.forget();
        loop {
            other_beta.copy_from_slice(beta);
            steps.push(self.sweep(lambda, beta, descent, true));
            let (sweeps, step, goal) = (steps.len(), steps[steps.len() - 1], reduction * steps[0]);
            if step <= goal || sweeps == budget {
                return sweeps;
            }
            if sweeps >= next_polish {
                // A Cholesky factor of k columns costs about as much as k/15 sweeps.
                let cost = 4 + beta.iter().filter(|&&value| value != 0.0).count() / 15;
                let rate = (step / steps[sweeps - 1 - RATE_WINDOW]).powf(1.0 / RATE_WINDOW as f64);
                if step * rate.powi(cost as i32) > goal {
                    let helped = polish(self, lambda, beta, descent);
                    next_polish = sweeps + RATE_WINDOW + if helped { cost / 8 } else { sweeps + cost };
                    anderson.forget();
                    continue;
                }
            }
            let step = beta
                .iter()
                .zip(&other_beta)
                .zip(&lengths)
                .map(|((after, before), length)| (after - before) * length);
            anderson.record_local(step, &[beta, descent]);
            if anderson.propose(&mut [&mut other_beta, &mut other_descent]) {
                self.take_if_no_worse(lambda, (beta, descent), (&other_beta, &other_descent));
            }
        }
    }

    /// Moves from one point and its descent to another, unless that raises the objective.
    pub fn take_if_no_worse(
        &self,
        lambda: f64,
        (beta, descent): (&mut [f64], &mut [f64]),
        (other_beta, other_descent): (&[f64], &[f64]),
    ) -> bool {
        let change: f64 =
            (0..beta.len()).map(|j| -0.5 * (descent[j] + other_descent[j]) * (other_beta[j] - beta[j])).sum();
        let penalty = |beta: &[f64]| lambda * self.subset.penalty.value(beta);
        let is_taken = is_no_worse(change, penalty(beta), penalty(other_beta));
        if is_taken {
            beta.copy_from_slice(other_beta);
            descent.copy_from_slice(other_descent);
        }
        is_taken
    }
}
