//! Newton steps for several fits, each on the working set of its path.
//!
//! A step on one Gram matrix needs no message, so the ranks share those steps out. Each is found by one
//! rank, which also keeps ranks on different processors from drifting apart.

use std::iter::zip;

use super::block::Effort;
use super::sizes::Sizes;
use super::working_set::WorkingSet;
use crate::error::Result;
use crate::network::Network;
use crate::regression::coordinate::minimizer::{Minimizer, Preference, Request};
use crate::regression::iterate::Iterate;
use crate::regression::loss::Loss;
use crate::regression::penalty::Subset;

/// Collective: gets the working sets ready for `requests`. Place k has working set k mod m.
pub fn prepare_sets<L: Loss>(
    sets: &mut [WorkingSet],
    requests: &[Request<'_, '_, L>],
    (candidates, sizes): (&Subset, Sizes),
    network: &mut Network,
) -> Result<()> {
    let paths = sets.len();
    for (path, set) in sets.iter_mut().enumerate() {
        let own = Vec::from_iter(requests.iter().filter(|request| request.place % paths == path));
        if !own.is_empty() {
            set.prepare(&own, candidates, sizes, network)?;
        }
    }
    Ok(())
}

/// Collective: takes a step for each request, on prepared `sets`. `sweep_blocks` serves where one has several
/// blocks: it gets their coefficients one block after the other, and returns its sweeps.
pub fn take_steps<L: Loss>(
    sets: &mut [WorkingSet],
    requests: &mut [Request<'_, '_, L>],
    candidates: &Subset,
    network: &mut Network,
    sweep_blocks: impl Fn(&mut WorkingSet, &Iterate<'_, L>, &mut Vec<f64>, Effort, &mut Network) -> Result<usize>,
) -> Result<()> {
    let paths = sets.len();
    // Each step's coefficients, and then its sweeps.
    let (mut shared, mut steps) = (Vec::new(), Vec::new());
    for request in requests {
        let set = &mut sets[request.place % paths];
        let (effort, iterate) = (set.effort(request), &mut *request.iterate);
        let mut beta = Vec::from_iter(set.coefficients().map(|j| iterate.beta[j]));
        if set.blocks.len() > 1 {
            if request.subspace.has_moved() {
                follow_subspace(iterate, candidates, network)?;
            }
            iterate.iterations += sweep_blocks(set, iterate, &mut beta, effort, network)?;
            zip(set.coefficients(), beta).for_each(|(j, value)| iterate.beta[j] = value);
            continue;
        }
        if shared.len() % network.size() == network.rank() {
            let sweeps = set.minimize(iterate, &mut beta, effort);
            steps.extend(beta.into_iter().chain([sweeps as f64]));
        } else {
            steps.resize(steps.len() + beta.len() + 1, 0.0);
        }
        shared.push(request);
    }
    if !shared.is_empty() {
        network.sum(&mut steps)?;
    }
    let mut steps = steps.into_iter();
    for Request { iterate, place, .. } in shared {
        zip(sets[*place % paths].coefficients(), &mut steps).for_each(|(j, value)| iterate.beta[j] = value);
        iterate.iterations += steps.next().map_or(0, |sweeps| sweeps as usize);
    }
    Ok(())
}

/// Collective: sweeps over blocks start from the residual, which has not followed a move within the subspace.
fn follow_subspace<L: Loss>(
    Iterate { position, beta, .. }: &mut Iterate<'_, L>,
    candidates: &Subset,
    network: &mut Network,
) -> Result<()> {
    let value = |_, place: usize| beta[candidates.coefficients[place]];
    L::move_together_to(&mut [position], &candidates.coefficients, value, network)
}

/// For one path of a loss whose Hessian is at hand: its working set is always one block.
#[derive(Default)]
pub struct GramMinimizer([WorkingSet; 1]);

impl<L: Loss> Minimizer<L> for GramMinimizer {
    fn groups(&self) -> impl Iterator<Item = usize> {
        self.0[0].groups()
    }

    fn prepare(&mut self, _: &Subset, _: usize) -> Preference {
        Preference { together: 1, all_groups: true }
    }

    fn minimize(
        &mut self,
        requests: &mut [Request<'_, '_, L>],
        candidates: &Subset,
        network: &mut Network,
    ) -> Result<()> {
        let sizes = Sizes {
            block: usize::MAX,
            merged: usize::MAX,
            limit: usize::MAX,
            cost_per_column: 0.0,
            looks_ahead: false,
            skippable_rows: None,
        };
        prepare_sets(&mut self.0, requests, (candidates, sizes), network)?;
        take_steps(&mut self.0, requests, candidates, network, |_, _, _, _, _| unreachable!("one block"))
    }
}
