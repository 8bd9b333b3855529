//! Nested and nearly equal columns make flat valleys, along which sweeps crawl. Each valley has only a
//! few columns, which are those that are still moving when the sweeps end. So the next step starts with
//! an exact one on those, from their dense Gram matrix.

use std::array::from_fn;
use std::iter::zip;

use super::hessian::Schedule;
use super::model::Models;
use super::pace::Pace;
use crate::error::Result;
use crate::linalg::{Anderson, LANES};
use crate::network::Network;
use crate::regression::coordinate::dense::{Block, Effort};
use crate::regression::coordinate::minimizer::Request;
use crate::regression::iterate::Iterate;
use crate::regression::loss::Loss;
use crate::regression::path::Coefficients;

/// The most columns of a lane's valleys. Whole groups may have twice as many.
const COLUMNS: usize = 64;
const EFFORT: Effort = Effort { reduction: 1e-3, sweeps: 30 };

/// For each lane, the groups that were moving fastest.
#[derive(Default)]
pub struct Valleys([Vec<usize>; LANES]);

impl Valleys {
    /// Looks at the end of a step.
    pub fn note<L>(
        &mut self,
        requests: &[Request<'_, '_, L>],
        schedule: &Schedule,
        models: &Models,
        pace: &Pace,
    ) {
        self.0.iter_mut().for_each(Vec::clear);
        for request in requests.iter().filter(|request| pace.is_near_valley(request.place)) {
            let owners = schedule.units.iter().flat_map(|unit| unit.coefficients.clone().map(|_| unit.group));
            let mut moving: Vec<_> =
                zip(models.speeds(request.place), owners).filter(|own| own.0 > 0.0).collect();
            if COLUMNS < moving.len() {
                moving.select_nth_unstable_by(COLUMNS, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
            }
            let groups = &mut self.0[request.place];
            groups.extend(moving.into_iter().take(COLUMNS).map(|(_, group)| group));
            let penalty = &request.iterate.problem.penalty;
            groups.extend((0..penalty.groups().len()).next_back().filter(|&last| penalty.is_free(last)));
            groups.sort_unstable();
            groups.dedup();
            let mut room = 2 * COLUMNS;
            groups.retain(|&group| {
                room.checked_sub(penalty.groups()[group].span.len()).map(|left| room = left).is_some()
            });
        }
    }

    /// Collective: the changes of each lane's coefficients, if any has a valley. The ranks share the lanes out.
    pub fn descend<L: Loss>(
        &mut self,
        requests: &[Request<'_, '_, L>],
        network: &mut Network,
    ) -> Result<Option<[Coefficients; LANES]>> {
        let mut blocks = Vec::new();
        for request in
            requests.iter().filter(|request| request.last_gap.is_some() && !self.0[request.place].is_empty())
        {
            let (Iterate { problem, position, .. }, mut block) = (&*request.iterate, Block::default());
            self.0[request.place].iter().for_each(|&group| block.push(&problem.penalty, group));
            block.complete(&problem.loss, &position.curvature, network)?;
            blocks.push((request, block));
        }
        let mut changes = Vec::new();
        for (index, (request, block)) in blocks.iter_mut().enumerate() {
            let Iterate { lambda, beta, gradient, .. } = &*request.iterate;
            let before = block.subset.gather(beta);
            let mut after = before.clone();
            if index % network.size() == network.rank() {
                block.minimize(
                    *lambda,
                    &mut after,
                    &mut block.subset.gather(gradient),
                    EFFORT,
                    &mut Anderson::default(),
                );
            }
            changes.extend(zip(after, before).map(|(after, before)| after - before));
        }
        if changes.is_empty() {
            return Ok(None);
        }
        network.sum(&mut changes)?;
        let (mut head_starts, mut changes) = (from_fn(|_| Vec::new()), changes.into_iter());
        for (request, block) in blocks {
            head_starts[request.place] = zip(block.subset.coefficients, &mut changes).collect();
        }
        Ok(Some(head_starts))
    }
}
