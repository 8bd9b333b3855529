//! The groups being swept, in blocks whose Gram matrices every rank holds.
//!
//! A small or badly conditioned working set is one block, and is solved without any message. A
//! large one is swept block by block against the sharded residual: one sum gives a block's descent,
//! its groups are updated from its Gram matrix, and the residual follows while the block's columns
//! are still in cache. Those are the iterates of serial descent, at one message a block.
//!
//! Every rank repeats the work on the Gram matrices, and then takes the root's coefficients, so
//! that ranks on different processors cannot drift apart.

use super::block::{Block, is_no_worse};
use crate::error::Result;
use crate::linalg::Anderson;
use crate::network::Network;

use crate::regression::loss::RowLoss;
use crate::regression::plan::Plan;
use crate::regression::problem::Problem;

/// Values in a block's columns: about half of a core's own cache.
const BLOCK_VALUES: usize = 1 << 16;

pub struct WorkingSet {
    blocks: Vec<Block>,
    is_member: Vec<bool>,
    block_columns: usize,
    /// Up to this many columns, the working set is one block.
    merged_columns: usize,
    merge_limit: usize,
    anderson: Anderson,
}

impl WorkingSet {
    pub fn new(problem: &Problem<'_>, plan: &Plan) -> Self {
        // Sweeping a Gram matrix beats sweeping the rows while it is much the smaller of the two.
        let merged_columns =
            if problem.loss.rows().is_some() { (plan.column_length / 2).max(256) } else { usize::MAX };
        Self {
            blocks: Vec::new(),
            is_member: vec![false; problem.whole.groups.len()],
            block_columns: (BLOCK_VALUES / plan.column_length.max(1)).clamp(64, 256),
            merged_columns: merged_columns.min(plan.merge_limit),
            merge_limit: plan.merge_limit,
            anderson: Anderson::default(),
        }
    }

    pub fn groups(&self) -> impl Iterator<Item = usize> {
        self.blocks.iter().flat_map(|block| block.subset.groups.iter().copied())
    }

    pub fn clear(&mut self) {
        self.blocks.clear();
        self.is_member.fill(false);
    }

    /// Collective: makes sure of the groups `wanted`, and lets others go if they are many. `sweeps`
    /// have been spent on this λ. Returns whether a group joined.
    pub fn update(
        &mut self,
        problem: &Problem<'_>,
        wanted: &[usize],
        sweeps: usize,
        network: &mut Network,
    ) -> Result<bool> {
        let size = |group: &usize| problem.penalty().groups()[*group].columns.len();
        let columns: usize = wanted.iter().map(size).sum();
        let has_grown = wanted.iter().any(|&group| !self.is_member[group]);
        // Slow sweeps mean collinear columns, which call for Newton steps on the whole Gram matrix.
        let is_slow = sweeps >= 100 + columns / 20;
        if is_slow && columns <= self.merge_limit {
            self.merged_columns = self.merged_columns.max(2 * columns).min(self.merge_limit);
        }
        let is_merged = columns <= self.merged_columns;
        let is_oversized = |block: &Block| block.subset.groups.len() > 1 && block.size() > self.block_columns;
        let needs_new_blocks = match is_merged {
            // The margin keeps a working set near the limit from being merged and split by turns.
            true => self.blocks.len() > 1 && (5 * columns <= 4 * self.merged_columns || is_slow),
            false => self.blocks.iter().any(is_oversized),
        };
        if needs_new_blocks {
            self.clear();
        }
        if sweeps == 0 {
            self.drop_idle(problem, wanted);
        }

        let room = if is_merged && self.blocks.len() <= 1 { usize::MAX } else { self.block_columns };
        let mut open = 0;
        for &group in wanted {
            if std::mem::replace(&mut self.is_member[group], true) {
                continue;
            }
            open += self.blocks[open..].iter().take_while(|block| block.size() + size(&group) > room).count();
            if open == self.blocks.len() {
                self.blocks.push(Block::default());
            }
            self.blocks[open].subset.push(problem.penalty(), group);
        }
        self.blocks.iter_mut().try_for_each(|block| block.complete(problem.loss.as_ref(), network))?;
        Ok(has_grown)
    }

    fn drop_idle(&mut self, problem: &Problem<'_>, wanted: &[usize]) {
        let mut is_wanted = vec![false; self.is_member.len()];
        wanted.iter().for_each(|&group| is_wanted[group] = true);
        for block in &mut self.blocks {
            let groups = &block.subset.groups;
            if 8 * groups.iter().filter(|&&group| !is_wanted[group]).count() > groups.len() {
                groups.iter().for_each(|&group| self.is_member[group] = is_wanted[group]);
                block.retain(problem.penalty(), &is_wanted);
            }
        }
        self.blocks.retain(|block| block.size() > 0);
    }

    /// Collective: sweeps until the steps have shrunk by `reduction`, or `budget` is spent, and
    /// returns the sweeps made. The loss stands at `beta`, with the total `descent`.
    pub fn descend(
        &mut self,
        problem: &Problem<'_>,
        lambda: f64,
        beta: &mut [f64],
        descent: &[f64],
        (reduction, budget): (f64, usize),
        network: &mut Network,
    ) -> Result<usize> {
        let mut own: Vec<f64> = self.blocks.iter().flat_map(|block| block.subset.gather(beta)).collect();
        let sweeps = match (&mut self.blocks[..], problem.loss.rows()) {
            ([block], _) => {
                let sweeps = block.minimize(
                    lambda,
                    &mut own,
                    &mut block.subset.gather(descent),
                    reduction,
                    budget,
                    &mut self.anderson,
                );
                take_from_root(&mut own, sweeps as f64, network)? as usize
            }
            (_, Some(rows)) => self.sweep_blocks(rows, lambda, &mut own, (reduction, budget), network)?,
            (_, None) => 1,
        };
        let columns = self.blocks.iter().flat_map(|block| &block.subset.columns);
        columns.zip(own).for_each(|(&column, value)| beta[column] = value);
        Ok(sweeps)
    }

    /// `beta` has the blocks' coefficients, one block after the other.
    fn sweep_blocks(
        &mut self,
        rows: &RowLoss<'_>,
        lambda: f64,
        beta: &mut Vec<f64>,
        (reduction, budget): (f64, usize),
        network: &mut Network,
    ) -> Result<usize> {
        let lengths: Vec<f64> = self.blocks.iter().flat_map(Block::column_lengths).collect();
        let mut residual = rows.residual().to_vec();
        let (mut steps, mut other_beta, mut other_residual) = (beta.clone(), beta.clone(), residual.clone());
        let mut first_step = None;
        self.anderson.forget();
        for sweep in 1..budget {
            let step =
                self.sweep(rows, lambda, beta, &mut residual, (&mut steps, &mut other_residual), network)?;
            if step <= reduction * *first_step.get_or_insert(step) {
                return Ok(sweep);
            }
            self.anderson.record_local(
                steps.iter().zip(&lengths).map(|(step, length)| step * length),
                &[beta, &residual],
            );
            let proposed = self.anderson.propose(&mut [&mut other_beta, &mut other_residual]);

            // The model's loss is ½·Σ residual²/curvature, up to a constant.
            let rows_with_weight = residual
                .iter()
                .zip(&other_residual)
                .zip(rows.curvatures())
                .filter(|&(_, &curvature)| curvature > 0.0);
            let change: f64 = rows_with_weight
                .map(|((now, then), curvature)| 0.5 * (then - now) * (then + now) / curvature)
                .sum();
            let mut verdict = [change, 0.0, 0.0, f64::from(!proposed)];
            if network.is_root() {
                verdict[1..3].copy_from_slice(&[&*beta, &other_beta].map(|beta| lambda * self.penalty(beta)));
            }
            let [change, penalty_now, penalty_then, failures] = network.sum_scalars(verdict)?;
            if failures == 0.0 && is_no_worse(change, penalty_now, penalty_then) {
                std::mem::swap(beta, &mut other_beta);
                std::mem::swap(&mut residual, &mut other_residual);
            }
        }
        self.sweep(rows, lambda, beta, &mut residual, (&mut steps, &mut other_residual), network)?;
        Ok(budget)
    }

    /// Collective: updates every group once. Leaves the change of `beta` in `steps`, and returns
    /// the length of the longest step.
    fn sweep(
        &mut self,
        rows: &RowLoss<'_>,
        lambda: f64,
        beta: &mut Vec<f64>,
        residual: &mut [f64],
        (steps, scratch): (&mut [f64], &mut [f64]),
        network: &mut Network,
    ) -> Result<f64> {
        let (mut start, mut longest) = (0, 0.0f64);
        for block in &mut self.blocks {
            let own = start..start + block.size();
            start = own.end;
            let (beta, steps) = (&mut beta[own.clone()], &mut steps[own]);
            let mut descent = std::mem::take(&mut block.descent);
            descent.resize(beta.len(), 0.0);
            rows.products(&block.subset.columns, &[residual], &mut descent);
            network.sum(&mut descent)?;

            steps.copy_from_slice(beta);
            longest = longest.max(block.sweep(lambda, beta, &mut descent, false));
            block.descent = descent;
            steps.iter_mut().zip(&*beta).for_each(|(step, beta)| *step = beta - *step);

            scratch.fill(0.0);
            rows.add_prediction(&block.subset.columns, steps, scratch);
            residual
                .iter_mut()
                .zip(&*scratch)
                .zip(rows.curvatures())
                .for_each(|((residual, change), curvature)| *residual -= curvature * change);
        }
        take_from_root(beta, longest, network)
    }

    fn penalty(&self, mut beta: &[f64]) -> f64 {
        self.blocks
            .iter()
            .map(|block| block.subset.penalty.value(beta.split_off(..block.size()).unwrap_or_default()))
            .sum()
    }
}

/// Collective: replaces `beta` by the root's, and returns the root's `number`.
fn take_from_root(beta: &mut Vec<f64>, number: f64, network: &mut Network) -> Result<f64> {
    beta.push(number);
    network.broadcast(beta)?;
    Ok(beta.pop().unwrap_or(number))
}
