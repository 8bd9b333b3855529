//! The groups being swept, in blocks whose Gram matrices every rank holds.
//!
//! A small or badly conditioned working set is one block, and is solved without any message.

use std::mem::replace;

use super::block::{Block, Effort};
use super::conjugate::refine;
use super::curvature::Curvature;
use super::layers::Layers;
use super::sizes::Sizes;
use crate::error::Result;
use crate::linalg::Anderson;
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::iterate::Iterate;
use crate::regression::loss::{Loss, RowLoss};
use crate::regression::penalty::{Penalty, Subset};
use crate::regression::problem::Problem;
use crate::regression::screening::Screen;

const WORKING_SET: Screen = Screen { share: 0.99, for_each_active: 1, besides: 30 };
const LOOKING_AHEAD: Screen = Screen { share: 0.7, for_each_active: 3, besides: 200 };
/// They only find the support, which conjugate gradients then solve on.
const SWEEPS_AFTER_REFINING: usize = 3;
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
/// The same once layers have been slow, for want of the terms between classes.
const MOST_ACROSS_CLASSES: usize = 1500;

#[derive(Default)]
pub struct WorkingSet {
    pub(super) blocks: Vec<Block>,
    /// In place of blocks, for many coefficients of several responses; and the products with the Hessian
    /// that they have served.
    layers: Option<(Layers, usize)>,
    pub(super) curvature: Curvature,
    pub(super) anderson: Anderson,
    is_member: Vec<bool>,
    /// The size up to which slow sweeps have called for one block.
    merged_when_slow: usize,
    /// Whether groups that want to move had to wait.
    is_cut_short: bool,
    /// The most columns that it has held in one Gram matrix, or in layers of the same size.
    pub widest: usize,
}

impl WorkingSet {
    fn subsets(&self) -> impl Iterator<Item = &Subset> {
        self.blocks.iter().map(|block| &block.subset).chain(self.layers.iter().map(|own| &own.0.subset))
    }

    pub fn groups(&self) -> impl Iterator<Item = usize> {
        self.subsets().flat_map(|subset| subset.groups.iter().copied())
    }

    pub(super) fn coefficients(&self) -> impl Iterator<Item = usize> {
        self.subsets().flat_map(|subset| subset.coefficients.iter().copied())
    }

    pub fn clear(&mut self) {
        self.blocks.clear();
        self.layers = None;
        self.is_member.fill(false);
    }

    /// Collective: gets ready for a step of each of `requests`, which belong to one path.
    pub(super) fn prepare<L: Loss>(
        &mut self,
        requests: &[&Request<'_, '_, L>],
        candidates: &Subset,
        sizes: Sizes,
        network: &mut Network,
    ) -> Result<()> {
        let Problem { penalty, loss, scaling, .. } = requests[0].iterate.problem;
        let largest = self.blocks.iter().map(Block::size).max().unwrap_or(0);
        let (source, is_old) = self.curvature.review(requests, (largest, self.is_whole(loss)), sizes);
        if is_old && !self.curvature.is_coarse() {
            self.clear();
        }
        let mut wanted = self.select(requests, candidates, WORKING_SET);
        let is_changing = is_old || wanted.iter().any(|&group| !self.is_member[group]);
        if is_changing && sizes.looks_ahead {
            wanted = self.select(requests, candidates, LOOKING_AHEAD);
        }
        let size: usize = wanted.iter().map(|&group| penalty.groups()[group].span.len()).sum();
        let responses = scaling.responses();
        let side = size / if loss.is_quadratic() { responses } else { responses.isqrt() };
        // Collinear columns, and classes that are alike, call for Newton steps on the whole Gram matrix.
        let slow_sweeps = SLOW_SWEEPS + size / COLUMNS_PER_SLOW_SWEEP;
        let is_slow = requests.iter().any(|request| request.iterate.iterations >= slow_sweeps);
        if is_slow && size <= sizes.limit {
            self.merged_when_slow = self.merged_when_slow.max(2 * size);
        }
        let has_outgrown = self.is_coarse() && size > sizes.merged;
        if self.layers.is_none() && (self.curvature.turns_exact(requests) || has_outgrown) {
            self.clear();
        }
        let most_across = self.merged_when_slow.min(sizes.limit).min(MOST_ACROSS_CLASSES);
        let needs_block =
            responses == 1 || side > sizes.limit || (loss.classes().is_some() && size <= most_across);
        if !needs_block && (size > MOST_UNLAYERED || self.layers.is_some()) {
            self.widest = self.widest.max(side);
            return self.prepare_layers(requests, (&wanted, &source.position.curvature), sizes, network);
        } else if self.layers.is_some() {
            self.clear();
        }
        if is_old || self.blocks.is_empty() {
            self.drop_idle(penalty, &wanted);
            if !self.curvature.renew(source, &mut self.blocks, (candidates, size), sizes, network)? {
                self.clear();
            }
        }
        let has_violators = self.admit(requests, (&wanted, size), sizes, is_slow);
        self.widest = self.blocks.iter().map(Block::size).fold(self.widest, usize::max);
        let is_coupled = loss.is_coupled() && self.is_whole(loss);
        self.blocks.iter_mut().for_each(|block| block.couple(is_coupled));
        for request in requests {
            let contraction = self.effort(request).reduction;
            self.curvature.intended_contractions[request.place] = (!has_violators).then_some(contraction);
        }
        let (curvature, pools) = (&self.curvature, self.curvature.pools.as_ref());
        let complete = |block: &mut Block| {
            block.complete(loss, (&curvature.values, curvature.precision()), pools, network)
        };
        self.blocks.iter_mut().try_for_each(complete)
    }

    /// Whether its Gram matrices, with the residual between them, make the whole Hessian.
    fn is_whole(&self, loss: &impl Loss) -> bool {
        !loss.is_coupled() || self.blocks.len() == 1
    }

    pub fn is_coarse(&self) -> bool {
        self.curvature.is_coarse()
    }

    /// Whether it has layers that lack the terms between classes.
    pub fn needs_refining(&self, loss: &impl Loss) -> bool {
        self.layers.is_some() && loss.classes().is_some()
    }

    /// Collective: a Newton step on the support, if it needs refining. At a new λ, sweeps first find the support.
    pub fn refine(
        &mut self,
        request: &mut Request<'_, '_, RowLoss<'_>>,
        network: &mut Network,
    ) -> Result<()> {
        let is_wanted = self.needs_refining(&request.iterate.problem.loss) && request.last_gap.is_some();
        if let Some((layers, products)) = self.layers.as_mut().filter(|_| is_wanted) {
            *products += refine(layers, request, network)?;
        }
        Ok(())
    }

    /// The gap falls a little faster than the steps. There is no use in solving a model more exactly than
    /// it fits, or a working set that is about to grow.
    pub(super) fn effort<L: Loss>(&self, request: &Request<'_, '_, L>) -> Effort {
        let loss = &request.iterate.problem.loss;
        let floor = match self.blocks.len() {
            _ if self.is_cut_short => 1e-1,
            _ if !self.is_whole(loss) => COUPLED_CONTRACTION,
            _ if loss.is_quadratic() => 1e-6,
            1 => FRESH_CONTRACTION,
            _ => 1e-2,
        };
        let reduction = (2.0 * request.reduction()).clamp(floor, 0.3);
        let sweeps = if self.needs_refining(loss) { SWEEPS_AFTER_REFINING } else { SWEEPS_PER_CHECK };
        Effort { reduction, sweeps: sweeps.min(request.sweeps_left) }
    }

    /// Unless there are several blocks: moves `beta`, the [`Self::coefficients`] of `iterate`, and returns
    /// the sweeps made.
    pub(super) fn minimize<L: Loss>(
        &mut self,
        iterate: &Iterate<'_, L>,
        beta: &mut Vec<f64>,
        effort: Effort,
    ) -> usize {
        let (Iterate { problem, lambda, gradient, .. }, anderson) = (iterate, &mut self.anderson);
        match (&mut self.layers, self.blocks.first_mut()) {
            (Some((layers, _)), _) => {
                let columns = layers.subset.coefficients.iter().step_by(layers.responses());
                let reaches = Vec::from_iter(columns.map(|&coefficient| problem.reach(coefficient)));
                layers.minimize(*lambda, beta, (gradient, &reaches), effort, anderson)
            }
            (_, Some(block)) => {
                block.minimize(*lambda, beta, &mut block.subset.gather(gradient), effort, anderson)
            }
            _ => 1,
        }
    }

    /// The groups that any of `requests` wants.
    fn select<L>(
        &mut self,
        requests: &[&Request<'_, '_, L>],
        candidates: &Subset,
        screen: Screen,
    ) -> Vec<usize> {
        let count = requests[0].iterate.problem.penalty.groups().len();
        let (mut wanted, mut is_wanted) = (Vec::new(), vec![false; count]);
        self.is_member.resize(count, false);
        self.is_cut_short = false;
        for Iterate { problem, lambda, beta, gradient, .. } in
            requests.iter().map(|request| &*request.iterate)
        {
            let own = screen.select(&problem.penalty, &candidates.groups, *lambda, beta, gradient);
            self.is_cut_short |= own.is_cut_short;
            wanted
                .extend(own.into_ranked().into_iter().filter(|&group| !replace(&mut is_wanted[group], true)));
        }
        wanted
    }

    /// Collective: layers are formed anew once their products have cost a few times as much, and sooner if
    /// a step has gained little.
    fn prepare_layers<L: Loss>(
        &mut self,
        requests: &[&Request<'_, '_, L>],
        (wanted, curvature): (&[usize], &[f64]),
        sizes: Sizes,
        network: &mut Network,
    ) -> Result<()> {
        let Problem { penalty, loss, scaling, .. } = requests[0].iterate.problem;
        let is_poor = requests.iter().any(|request| {
            request.steps > 1 && request.last_gap < Some(2.0 * request.iterate.certificate.gap)
        });
        let patience = if is_poor { 4.0 } else { 12.0 };
        let is_old = |(layers, products): &(Layers, usize)| {
            !loss.is_quadratic()
                && *products as f64 >= patience * (1.0 + sizes.cost_per_column * layers.columns() as f64)
        };
        if self.layers.as_ref().is_none_or(is_old) {
            self.clear();
        }
        let (layers, products) =
            self.layers.get_or_insert_with(|| (Layers::new(loss, curvature, scaling.responses()), 0));
        let joining = wanted.iter().copied().filter(|&group| !replace(&mut self.is_member[group], true));
        *products += requests.len();
        self.curvature.intended_contractions.fill(None);
        layers.extend(loss, penalty, &Vec::from_iter(joining), network)
    }

    /// Makes sure of the groups `wanted`, of so many columns, and at a new λ lets others go if they are many. Returns
    /// whether one joined after the first step.
    fn admit<L>(
        &mut self,
        requests: &[&Request<'_, '_, L>],
        (wanted, columns): (&[usize], usize),
        sizes: Sizes,
        is_slow: bool,
    ) -> bool {
        let penalty = &requests[0].iterate.problem.penalty;
        let is_under_way = requests.iter().any(|request| request.last_gap.is_some());
        let size = |group: &usize| penalty.groups()[*group].span.len();
        let has_grown = !self.blocks.is_empty() && wanted.iter().any(|&group| !self.is_member[group]);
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
        if !is_under_way && (has_grown || !sizes.looks_ahead) {
            self.drop_idle(penalty, wanted);
        }

        let room = if columns <= merged && self.blocks.len() <= 1 { usize::MAX } else { sizes.block };
        let mut open = 0;
        for &group in wanted {
            if replace(&mut self.is_member[group], true) {
                continue;
            }
            open += self.blocks[open..].iter().take_while(|block| block.size() + size(&group) > room).count();
            if open == self.blocks.len() {
                self.blocks.push(Block::default());
            }
            self.blocks[open].push(penalty, group);
        }
        has_grown && is_under_way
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
