//! Some groups together with their Gram matrix G: all that is needed to minimise over them.
//!
//! Vectors here have the block's columns only. `gradient` is that of the quadratic model at `beta`,
//! and is kept so as `beta` moves.

use std::iter::zip;

use faer::{MatMut, MatRef};

use super::polish::{Polisher, QuadraticModel, RATE_WINDOW};
use crate::error::Result;
use crate::linalg::{Anderson, LANES, Term, add_terms, axpy, dot, mirror_lower};
use crate::network::Network;
use crate::regression::family::{POOLS, Pools};
use crate::regression::loss::{Loss, Precision};
use crate::regression::penalty::{GroupStep, Penalty, Subset};

#[derive(Default)]
pub struct Block {
    pub subset: Subset,
    /// On the subset alone.
    pub penalty: Penalty,
    /// Room for the block's gradient, so that sweeps allocate nothing.
    pub gradient: Vec<f64>,
    /// Column after column, `stride` apart; the first `known` rows and columns are filled.
    gram: Vec<f64>,
    stride: usize,
    known: usize,
    /// Whether it has what a loss's curvature lacks: the terms between classes, or those of pools.
    is_coupled: bool,
    pool_sums: Vec<[f64; POOLS]>,
    steps: Vec<GroupStep>,
    polisher: Polisher,
    scratch: Vec<f64>,
}

/// When sweeps may stop: once their steps have shrunk by `reduction`, or after so many.
#[derive(Clone, Copy)]
pub struct Effort {
    pub reduction: f64,
    pub sweeps: usize,
}

impl Block {
    pub fn size(&self) -> usize {
        self.subset.coefficients.len()
    }

    fn column(&self, column: usize) -> &[f64] {
        &self.gram[column * self.stride..][..self.known]
    }

    pub fn column_lengths(&self) -> impl Iterator<Item = f64> {
        (0..self.known).map(|column| self.column(column)[column].sqrt())
    }

    pub fn push(&mut self, whole: &Penalty, group: usize) {
        self.subset.push(whole, group);
        self.penalty.push(whole.groups()[group].span.len(), whole.groups()[group].penalty);
    }

    /// Sets whether the Gram matrix has what a loss's curvature lacks, and drops one of the other kind.
    pub fn couple(&mut self, is_coupled: bool) {
        if self.is_coupled != is_coupled {
            let Self { subset, penalty, .. } = std::mem::take(self);
            *self = Self { subset, penalty, is_coupled, ..Self::default() };
        }
    }

    /// Collective: extends the Gram matrix to the groups that have joined the subset.
    pub fn complete(
        &mut self,
        loss: &impl Loss,
        curvature: (&[f64], Precision),
        pools: Option<&Pools>,
        network: &mut Network,
    ) -> Result<()> {
        let (known, size) = (self.known, self.size());
        if known == size {
            return Ok(());
        }
        let mut added = vec![0.0; size * (size - known)];
        let block = MatMut::from_column_major_slice_mut(&mut added, size, size - known);
        match self.is_coupled {
            true => loss.hessian_across_classes(curvature, &self.subset.coefficients, known, block),
            false => loss.hessian(curvature, &self.subset.coefficients, known, block),
        }
        network.sum(&mut added)?;
        if let Some(pools) = pools.filter(|_| self.is_coupled) {
            let mut sums = loss.pool_sums(pools, &self.subset.coefficients[known..]);
            network.sum(sums.as_flattened_mut())?;
            self.pool_sums.extend(sums);
            for (own, entries) in zip(&self.pool_sums[known..], added.chunks_mut(size)) {
                zip(entries, &self.pool_sums).for_each(|(entry, other)| *entry -= dot(own, other));
            }
        }
        self.make_room(size);
        for (column, entries) in (known..size).zip(added.chunks(size)) {
            self.gram[column * self.stride..][..size].copy_from_slice(entries);
            (0..known).for_each(|row| self.gram[row * self.stride + column] = entries[row]);
        }
        self.known = size;
        self.steps.resize_with(self.subset.groups.len(), GroupStep::default);
        Ok(())
    }

    /// Collective: takes the rough Gram matrix from the `old` curvature to the `new` one, by the rows that differ.
    /// Returns their number over all agents.
    pub fn follow(
        &mut self,
        loss: &impl Loss,
        [old, new]: [&[f64]; 2],
        network: &mut Network,
    ) -> Result<f64> {
        let (known, weights) = (self.known, Vec::from_iter(zip(old, new).map(|(old, new)| new - old)));
        let mut change = vec![0.0; known * known + 1];
        let square = MatMut::from_column_major_slice_mut(&mut change[..known * known], known, known);
        loss.hessian((&weights, Precision::Rough), &self.subset.coefficients[..known], 0, square);
        // The message has the upper triangle, and then the rows.
        let start = |column: usize| column * (column + 1) / 2;
        (0..known).for_each(|j| change.copy_within(j * known..=j * known + j, start(j)));
        change.truncate(start(known));
        change.push(weights.iter().filter(|&&weight| weight != 0.0).count() as f64);
        network.sum(&mut change)?;
        for j in 0..known {
            axpy(1.0, &change[start(j)..=start(j) + j], &mut self.gram[j * self.stride..][..=j]);
        }
        let gram = MatMut::from_column_major_slice_with_stride_mut(&mut self.gram, known, known, self.stride);
        mirror_lower(gram.transpose_mut());
        self.steps.fill_with(GroupStep::default);
        self.polisher = Polisher::default();
        Ok(change[start(known)])
    }

    /// Keeps only the groups of the `whole` penalty that are marked in `is_kept`.
    pub fn retain(&mut self, whole: &Penalty, is_kept: &[bool]) {
        let kept =
            || self.subset.groups.iter().zip(self.penalty.groups()).filter(|&(&group, _)| is_kept[group]);
        let columns: Vec<usize> = kept().flat_map(|(_, own)| own.span.clone()).collect();
        let subset = Subset::of(whole, kept().map(|(&group, _)| group));
        let mut groups = self.subset.groups.iter();
        self.steps.retain(|_| groups.next().is_some_and(|&group| is_kept[group]));
        self.pool_sums = columns.iter().filter_map(|&column| self.pool_sums.get(column).copied()).collect();
        for (j, &column) in columns.iter().enumerate() {
            for (i, &row) in columns.iter().enumerate() {
                self.gram[j * self.stride + i] = self.gram[column * self.stride + row];
            }
        }
        self.known = columns.len();
        (self.penalty, self.subset) = (whole.restricted(&subset), subset);
    }

    /// Makes room for so many rows and columns, in the same memory if it can grow.
    fn make_room(&mut self, size: usize) {
        let Self { gram, stride, known, .. } = self;
        let old = *stride;
        if size > old {
            *stride = size + size / 4;
            gram.reserve_exact(*stride * *stride - gram.len());
        }
        gram.resize(size * *stride, 0.0);
        if size > old {
            (0..*known).rev().for_each(|j| gram.copy_within(j * old..j * old + *known, j * *stride));
        }
    }

    /// Minimises over each group in turn, and returns the length of the longest step, measured as
    /// a change of the prediction. Unless `keep_gradient`, the gradient is left unusable.
    pub fn sweep(&mut self, lambda: f64, beta: &mut [f64], gradient: &mut [f64], keep_gradient: bool) -> f64 {
        let gram =
            MatRef::from_column_major_slice_with_stride(&self.gram, self.known, self.known, self.stride);
        let mut longest = 0.0f64;
        for (group, step) in self.penalty.groups().iter().zip(&mut self.steps) {
            let (own, size) = (group.span.clone(), group.span.len());
            self.scratch.resize(self.scratch.len().max(3 * size), 0.0);
            let (updated, scratch) = self.scratch.split_at_mut(size);
            let hessian = gram.submatrix(own.start, own.start, size, size);
            step.minimize(
                hessian,
                group.penalty.times(lambda),
                (&beta[own.clone()], &gradient[own.clone()]),
                updated,
                scratch,
            );
            let (changes, mut squares) = (&mut scratch[..size], 0.0);
            for ((column, &updated), change) in own.clone().zip(&*updated).zip(&mut *changes) {
                *change = updated - std::mem::replace(&mut beta[column], updated);
                squares += *change * *change * gram[(column, column)];
            }
            // Whole lines are quicker than the exact rest.
            let rest =
                if keep_gradient { self.known } else { (self.known - own.end).next_multiple_of(LANES) };
            let first = self.known.saturating_sub(rest);
            let entries = |column: usize| &self.gram[column * self.stride..][first..self.known];
            match *changes {
                [0.0] => {}
                [change] => axpy(change, entries(own.start), &mut gradient[first..]),
                _ => {
                    let term = |(column, &change): (usize, &f64)| Term {
                        column: entries(column),
                        center: 0.0,
                        factor: change,
                    };
                    add_terms(own.zip(&*changes).map(term), &mut gradient[first..]);
                }
            }
            longest = longest.max(squares);
        }
        longest.sqrt()
    }

    /// Sweeps, with extrapolation and, where they crawl, with Newton steps. Returns the sweeps made.
    pub fn minimize(
        &mut self,
        lambda: f64,
        beta: &mut [f64],
        gradient: &mut [f64],
        effort: Effort,
        anderson: &mut Anderson,
    ) -> usize {
        let lengths: Vec<f64> = self.column_lengths().collect();
        let (mut other_beta, mut other_gradient) = (beta.to_vec(), gradient.to_vec());
        let (mut steps, mut last_polish, mut wait) = (Vec::with_capacity(effort.sweeps), 0, 0);
        anderson.forget();
        loop {
            other_beta.copy_from_slice(beta);
            steps.push(self.sweep(lambda, beta, gradient, true));
            let (sweeps, goal) = (steps.len(), effort.reduction * steps[0]);
            if steps[sweeps - 1] <= goal || sweeps == effort.sweeps {
                return sweeps;
            }
            let gram =
                MatRef::from_column_major_slice_with_stride(&self.gram, self.known, self.known, self.stride);
            let model = QuadraticModel {
                gram,
                penalty: &self.penalty,
                lambda,
                coefficients: &self.subset.coefficients,
            };
            if sweeps > last_polish + wait && self.polisher.pays(&steps[last_polish..], goal, beta) {
                let helped = self.polisher.polish(&model, beta, gradient);
                (last_polish, wait) = (sweeps, if helped { 0 } else { RATE_WINDOW + sweeps });
                anderson.forget();
                continue;
            }
            let step = beta
                .iter()
                .zip(&other_beta)
                .zip(&lengths)
                .map(|((after, before), length)| (after - before) * length);
            anderson.record_local(step, &[beta, gradient]);
            if anderson.propose(&mut [&mut other_beta, &mut other_gradient]) {
                model.take_if_no_worse((beta, gradient), (&other_beta, &other_gradient));
            }
        }
    }
}
