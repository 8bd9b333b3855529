//! The groups being swept, in blocks whose Gram matrices every rank holds.
//!
//! A small or badly conditioned working set is one block, and is solved without any message. Every
//! rank repeats that work, and then takes the root's coefficients, so that ranks on different
//! processors cannot drift apart.
//!
//! The Gram matrices are those of the curvature at some earlier iterate. They are formed anew when
//! the steps that their age has wasted have cost as much as that does.

use super::block::{Block, Effort};
use super::layers::Layers;
use crate::error::Result;
use crate::linalg::Anderson;
use crate::network::Network;
use crate::regression::coordinate::minimizer::{Minimizer, Preference, Request};
use crate::regression::iterate::Iterate;
use crate::regression::loss::Loss;
use crate::regression::penalty::{Penalty, Subset};
use crate::regression::screening::{Screen, Selection};

const WORKING_SET: Screen = Screen { share: 0.99, for_each_active: 1, besides: 30 };
/// The most sweeps between two checks, and so between two chances to stop.
const SWEEPS_PER_CHECK: usize = 100;
/// Sweeps at one λ beyond these, and one more for so many columns, mean collinear columns.
const SLOW_SWEEPS: usize = 100;
const COLUMNS_PER_SLOW_SWEEP: usize = 20;
/// The share of the gap that a step with a fresh Hessian is expected to leave.
const FRESH_CONTRACTION: f64 = 1e-3;
/// The same where the Gram matrices are only a part of the Hessian.
const COUPLED_CONTRACTION: f64 = 1e-1;
/// Up to this many coefficients, a block's Newton steps on the support are worth more than layers.
const MOST_UNLAYERED: usize = 300;

/// How a working set is divided, and what its Gram matrices cost.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub block: usize,
    /// Up to this many columns it is one block; or up to `limit`, if sweeps are slow.
    pub merged: usize,
    pub limit: usize,
    /// Of forming them, in evaluations of the loss, for each column of a block.
    pub cost_per_column: f64,
}

#[derive(Default)]
pub struct WorkingSet {
    pub(super) blocks: Vec<Block>,
    /// In place of blocks, for many coefficients of several responses; and the steps that they have served.
    layers: Option<(Layers, usize)>,
    /// That of the Gram matrices.
    pub(super) curvature: Vec<f64>,
    pub(super) anderson: Anderson,
    is_member: Vec<bool>,
    /// The size up to which slow sweeps have called for one block.
    merged_when_slow: usize,
    /// Steps lost to the age of the curvature, and the share of the gap that the last was to leave.
    wasted_steps: f64,
    intended_contraction: Option<f64>,
}

impl WorkingSet {
    pub fn groups(&self) -> impl Iterator<Item = usize> {
        let subsets =
            self.blocks.iter().map(|block| &block.subset).chain(self.layers.iter().map(|own| &own.0.subset));
        subsets.flat_map(|subset| subset.groups.iter().copied())
    }

    pub fn clear(&mut self) {
        self.blocks.clear();
        self.layers = None;
        self.is_member.fill(false);
    }

    /// Collective: takes a Newton step. `sweep_blocks` does so where there are several blocks, whose
    /// coefficients it gets one block after the other, and returns its sweeps.
    pub fn step<L: Loss>(
        &mut self,
        request: &mut Request<'_, '_, L>,
        candidates: &Subset,
        sizes: Sizes,
        network: &mut Network,
        sweep_blocks: impl FnOnce(
            &mut Self,
            &Iterate<'_, L>,
            &mut Vec<f64>,
            Effort,
            &mut Network,
        ) -> Result<usize>,
    ) -> Result<()> {
        self.review_curvature(request, sizes);
        let Iterate { problem, lambda, beta, gradient, .. } = &*request.iterate;
        let wanted = WORKING_SET.select(&problem.penalty, &candidates.groups, *lambda, beta, gradient);
        let (responses, is_quadratic) = (problem.scaling.responses(), problem.loss.is_quadratic());
        let size: usize = wanted.groups.iter().map(|&group| problem.penalty.groups()[group].span.len()).sum();
        let side = size / if is_quadratic { responses } else { responses.isqrt() };
        if responses > 1 && (size > MOST_UNLAYERED || self.layers.is_some()) && side <= sizes.limit {
            return self.step_by_layers(request, &wanted, sizes, network);
        } else if self.layers.is_some() {
            self.clear();
            self.review_curvature(request, sizes);
        }
        let has_violators = self.admit(request, &wanted.groups, sizes);
        self.blocks
            .iter_mut()
            .try_for_each(|block| block.complete(&problem.loss, &self.curvature, network))?;

        // The gap falls a little faster than the steps. There is no use in solving a model more
        // exactly than it fits, or a working set that is about to grow.
        let floor = match (wanted.is_cut_short, problem.loss.is_quadratic(), self.blocks.len()) {
            (true, ..) => 1e-1,
            _ if problem.loss.is_coupled() => COUPLED_CONTRACTION,
            (_, false, 1) => FRESH_CONTRACTION,
            (_, false, _) => 1e-2,
            (_, true, _) => 1e-6,
        };
        let reduction = (2.0 * request.reduction()).clamp(floor, 0.3);
        let effort = Effort { reduction, sweeps: SWEEPS_PER_CHECK.min(request.sweeps_left) };
        self.intended_contraction = (!has_violators).then_some(reduction);

        let mut own: Vec<f64> = self.blocks.iter().flat_map(|block| block.subset.gather(beta)).collect();
        let sweeps = match &mut self.blocks[..] {
            [] => 1,
            [block] => {
                let sweeps = block.minimize(
                    *lambda,
                    &mut own,
                    &mut block.subset.gather(gradient),
                    effort,
                    &mut self.anderson,
                );
                take_from_root(&mut own, sweeps as f64, network)? as usize
            }
            _ => {
                // These sweeps start from the residual, which has not followed the move within the subspace.
                let Iterate { problem, position, beta, .. } = &mut *request.iterate;
                if problem.loss.is_coupled() {
                    let value = |_, place: usize| beta[candidates.coefficients[place]];
                    L::move_together_to(&mut [position], &candidates.coefficients, value, network)?;
                }
                sweep_blocks(self, request.iterate, &mut own, effort, network)?
            }
        };
        let coefficients = self.blocks.iter().flat_map(|block| &block.subset.coefficients);
        coefficients.zip(own).for_each(|(&coefficient, value)| request.iterate.beta[coefficient] = value);
        request.iterate.iterations += sweeps;
        Ok(())
    }

    /// Collective: [`Self::step`] with layers. They are formed anew once their steps have cost as much.
    fn step_by_layers<L: Loss>(
        &mut self,
        request: &mut Request<'_, '_, L>,
        wanted: &Selection,
        sizes: Sizes,
        network: &mut Network,
    ) -> Result<()> {
        const LEAST_STEPS: f64 = 3.0;
        let Iterate { problem, lambda, beta, gradient, position, .. } = &*request.iterate;
        let is_old = |(layers, steps): &(Layers, usize)| {
            !problem.loss.is_quadratic()
                && *steps as f64 >= LEAST_STEPS + sizes.cost_per_column * layers.columns() as f64
        };
        if self.layers.as_ref().is_none_or(is_old) {
            self.clear();
        }
        let new_layers = || (Layers::new(&problem.loss, &position.curvature, problem.scaling.responses()), 0);
        let (layers, steps) = self.layers.get_or_insert_with(new_layers);
        self.is_member.resize(problem.penalty.groups().len(), false);
        let joining = wanted
            .groups
            .iter()
            .copied()
            .filter(|&group| !std::mem::replace(&mut self.is_member[group], true));
        layers.extend(&problem.loss, &problem.penalty, &Vec::from_iter(joining), network)?;
        (*steps, self.intended_contraction) = (*steps + 1, None);

        let floor = if wanted.is_cut_short || problem.loss.is_coupled() { COUPLED_CONTRACTION } else { 1e-6 };
        let reduction = (2.0 * request.reduction()).clamp(floor, 0.3);
        let effort = Effort { reduction, sweeps: SWEEPS_PER_CHECK.min(request.sweeps_left) };
        let mut own = layers.subset.gather(beta);
        let sweeps = layers.minimize(*lambda, &mut own, gradient, effort, &mut self.anderson);
        request.iterate.iterations += take_from_root(&mut own, sweeps as f64, network)? as usize;
        layers.subset.scatter(&own, &mut request.iterate.beta);
        Ok(())
    }

    /// Takes the iterate's curvature, if there are no Gram matrices or they have grown too old.
    fn review_curvature<L: Loss>(&mut self, request: &Request<'_, '_, L>, sizes: Sizes) {
        let Iterate { problem, certificate, position, .. } = &*request.iterate;
        if let (Some(before), Some(intended), false) =
            (request.last_gap, self.intended_contraction, problem.loss.is_quadratic())
        {
            let contraction = certificate.gap / before;
            self.wasted_steps += (1.0 - contraction.ln() / intended.ln()).clamp(0.0, 1.0);
            let block = self.blocks.iter().map(Block::size).max().unwrap_or(0);
            if self.wasted_steps >= sizes.cost_per_column * block as f64
                || (contraction > 1.0 && !problem.loss.is_coupled())
            {
                self.clear();
            }
        }
        if self.blocks.is_empty() {
            self.curvature.clone_from(&position.curvature);
            self.wasted_steps = 0.0;
        }
    }

    /// Makes sure of the groups `wanted`, and at a new λ lets others go if they are many. Returns
    /// whether one joined after the first step.
    fn admit<L>(&mut self, request: &Request<'_, '_, L>, wanted: &[usize], sizes: Sizes) -> bool {
        let penalty = &request.iterate.problem.penalty;
        self.is_member.resize(penalty.groups().len(), false);
        let size = |group: &usize| penalty.groups()[*group].span.len();
        let columns: usize = wanted.iter().map(size).sum();
        let has_grown = !self.blocks.is_empty() && wanted.iter().any(|&group| !self.is_member[group]);
        // Collinear columns call for Newton steps on the whole Gram matrix.
        let is_slow = request.iterate.iterations >= SLOW_SWEEPS + columns / COLUMNS_PER_SLOW_SWEEP;
        if is_slow && columns <= sizes.limit {
            self.merged_when_slow = self.merged_when_slow.max(2 * columns);
        }
        let merged = sizes.merged.max(self.merged_when_slow).min(sizes.limit);
        let is_oversized = |block: &Block| block.subset.groups.len() > 1 && block.size() > sizes.block;
        let needs_new_blocks = match columns <= merged {
            // The margin keeps a working set near the limit from being merged and split by turns.
            true => self.blocks.len() > 1 && (5 * columns <= 4 * merged || is_slow),
            false => self.blocks.iter().any(is_oversized),
        };
        if needs_new_blocks {
            self.clear();
        }
        if request.last_gap.is_none() {
            self.drop_idle(penalty, wanted);
        }

        let room = if columns <= merged && self.blocks.len() <= 1 { usize::MAX } else { sizes.block };
        let mut open = 0;
        for &group in wanted {
            if std::mem::replace(&mut self.is_member[group], true) {
                continue;
            }
            open += self.blocks[open..].iter().take_while(|block| block.size() + size(&group) > room).count();
            if open == self.blocks.len() {
                self.blocks.push(Block::default());
            }
            self.blocks[open].push(penalty, group);
        }
        has_grown && request.last_gap.is_some()
    }

    fn drop_idle(&mut self, penalty: &Penalty, wanted: &[usize]) {
        /// A block keeps its idle groups while they are at most one in this many.
        const IDLE_RATIO: usize = 8;
        let mut is_wanted = vec![false; self.is_member.len()];
        wanted.iter().for_each(|&group| is_wanted[group] = true);
        for block in &mut self.blocks {
            let groups = &block.subset.groups;
            if IDLE_RATIO * groups.iter().filter(|&&group| !is_wanted[group]).count() > groups.len() {
                groups.iter().for_each(|&group| self.is_member[group] = is_wanted[group]);
                block.retain(penalty, &is_wanted);
            }
        }
        self.blocks.retain(|block| block.size() > 0);
    }
}

/// Collective: replaces `beta` by the root's, and returns the root's `number`.
pub(super) fn take_from_root(beta: &mut Vec<f64>, number: f64, network: &mut Network) -> Result<f64> {
    beta.push(number);
    network.broadcast(beta)?;
    Ok(beta.pop().unwrap_or(number))
}

/// For one path of a loss whose Hessian is at hand: its working set is always one block.
#[derive(Default)]
pub struct GramMinimizer(WorkingSet);

impl<L: Loss> Minimizer<L> for GramMinimizer {
    fn groups(&self) -> impl Iterator<Item = usize> {
        self.0.groups()
    }

    fn prepare(&mut self, _: &Subset, _: usize) -> Preference {
        Preference { at_once: false, all_groups: true }
    }

    fn minimize(
        &mut self,
        requests: &mut [Request<'_, '_, L>],
        candidates: &Subset,
        network: &mut Network,
    ) -> Result<()> {
        let sizes = Sizes { block: usize::MAX, merged: usize::MAX, limit: usize::MAX, cost_per_column: 0.0 };
        let step = |request| {
            self.0.step(request, candidates, sizes, network, |_, _, _, _, _| unreachable!("one block"))
        };
        requests.iter_mut().try_for_each(step)
    }
}
