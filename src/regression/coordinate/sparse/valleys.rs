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
use crate::regression::loss::{Loss, Precision};
use crate::regression::path::Coefficients;

/// The most columns of a lane's valleys. Whole groups may have twice as many.
const COLUMNS: usize = 64;
const EFFORT: Effort = Effort { reduction: 1e-3, sweeps: 30 };

const MOST_FAILURES: u32 = 5;

#[derive(Default)]
pub struct Valleys {
    /// For each lane, the groups that were moving fastest.
    groups: [Vec<usize>; LANES],
    was_descended: bool,
    /// The recent steps that began here and did not halve the gaps, less those that did. Many columns
    /// that are nested in one look like a valley, but are too many for it.
    pub failures: u32,
}

impl Valleys {
    /// Looks at the end of a step.
    pub fn note<L>(
        &mut self,
        requests: &[Request<'_, '_, L>],
        schedule: &Schedule,
        models: &Models,
        pace: &Pace,
    ) {
        self.groups.iter_mut().for_each(Vec::clear);
        for request in requests.iter().filter(|request| pace.is_near_valley(request.place)) {
            let owners = schedule.units.iter().flat_map(|unit| unit.coefficients.clone().map(|_| unit.group));
            let mut moving: Vec<_> =
                zip(models.speeds(request.place), owners).filter(|own| own.0 > 0.0).collect();
            if COLUMNS < moving.len() {
                moving.select_nth_unstable_by(COLUMNS, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
            }
            let groups = &mut self.groups[request.place];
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

    fn review<L>(&mut self, requests: &[Request<'_, '_, L>]) {
        let ratio =
            |request: &Request<'_, '_, L>| Some(2.0 * request.iterate.certificate.gap / request.last_gap?);
        if std::mem::take(&mut self.was_descended) {
            self.failures = match requests.iter().filter_map(ratio).product::<f64>() > 1.0 {
                true => MOST_FAILURES.min(self.failures + 1),
                false => self.failures.saturating_sub(1),
            };
        }
    }

    /// Collective: the changes of each lane's coefficients, if any has a valley. The ranks share the lanes out.
    pub fn descend<L: Loss>(
        &mut self,
        requests: &[Request<'_, '_, L>],
        network: &mut Network,
    ) -> Result<Option<[Coefficients; LANES]>> {
        self.review(requests);
        let mut blocks = Vec::new();
        for request in requests
            .iter()
            .filter(|request| request.last_gap.is_some() && !self.groups[request.place].is_empty())
        {
            let (Iterate { problem, position, .. }, mut block) = (&*request.iterate, Block::default());
            self.groups[request.place].iter().for_each(|&group| block.push(&problem.penalty, group));
            block.complete(&problem.loss, (&position.curvature, Precision::Full), None, network)?;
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
        self.was_descended = true;
        let (mut head_starts, mut changes) = (from_fn(|_| Vec::new()), changes.into_iter());
        for (request, block) in blocks {
            head_starts[request.place] = zip(block.subset.coefficients, &mut changes).collect();
        }
        Ok(Some(head_starts))
    }
}
