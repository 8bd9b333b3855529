//! Newton steps on sparse moments. There is no cheaper step, and a check on all groups costs about one sweep.

use super::gram::GramHessian;
use super::moment_pairs::MomentPairs;
use super::selection::{Sweeper, Swept};
use super::sweeper::SparseSweeper;
use crate::error::Result;
use crate::network::Network;
use crate::regression::coordinate::minimizer::{Minimizer, Preference, Request};
use crate::regression::loss::MOST_POINTS;
use crate::regression::loss::MomentLoss;
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;

pub struct MomentMinimizer<'a, 'b> {
    problems: Vec<&'a Problem<MomentLoss<'b>>>,
    sweeper: SparseSweeper<MomentLoss<'b>, GramHessian<MomentPairs>>,
}

impl<'a, 'b> MomentMinimizer<'a, 'b> {
    /// The moments must be sparse ones.
    pub fn new(problems: Vec<&'a Problem<MomentLoss<'b>>>) -> Self {
        Self { problems, sweeper: SparseSweeper::new(GramHessian::on(MomentPairs)) }
    }
}

impl<'b> Minimizer<MomentLoss<'b>> for MomentMinimizer<'_, 'b> {
    fn groups(&self) -> impl Iterator<Item = usize> {
        std::iter::empty()
    }

    fn prepare(&mut self, _: &Subset, _: usize) -> Preference {
        Preference { together: MOST_POINTS, all_groups: true }
    }

    fn minimize(
        &mut self,
        requests: &mut [Request<'_, '_, MomentLoss<'b>>],
        candidates: &Subset,
        network: &mut Network,
    ) -> Result<()> {
        for request in requests.iter_mut().filter(|request| request.is_slow()) {
            request.subspace.minimize(request.iterate, candidates, network)?;
        }
        let swept = Swept::select(self.sweeper.arranged(), requests, candidates);
        self.sweeper.step(&self.problems, requests, &swept, network)
    }
}
