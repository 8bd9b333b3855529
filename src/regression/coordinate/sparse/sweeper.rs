//! One Newton step for a batch of fits: which groups are swept, and from their steps to coefficients.

use std::array::from_fn;
use std::iter::zip;

use super::gram::GramHessian;
use super::hessian::{HessianOf, Nest};
use super::model::Models;
use super::pace::{Pace, TIME_PER_CHECK};
use super::selection::Swept;
use super::updates::Fit;
use super::valleys::Valleys;
use crate::error::Result;
use crate::linalg::{Lanes, Singles};
use crate::network::Network;
use crate::regression::coordinate::minimizer::{Minimizer, Preference, Request};
use crate::regression::loss::{Loss, MomentLoss};
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;

/// A replay costs about one sweep.
const SWEEPS_PER_REPLAY: usize = 24;
/// Moving the nests costs a few, and leaves alone those whose force is within this share of the goal.
const SWEEPS_PER_NEST_MOVE: usize = 2;
const NEST_SLACK: f32 = 0.1;

pub struct SparseSweeper<'a, L, H> {
    /// Lane k belongs to path k mod m.
    problems: Vec<&'a Problem<L>>,
    hessian: H,
    /// The groups that are arranged for sweeping.
    pub arranged: Vec<usize>,
    /// Theirs, once sweeps have gone on for long enough to look for them.
    nests: Option<Vec<Nest>>,
    models: Models,
    valleys: Valleys,
}

impl<'a, 'b> SparseSweeper<'a, MomentLoss<'b>, GramHessian> {
    /// The moments must be sparse ones.
    pub fn on_moments(problems: Vec<&'a Problem<MomentLoss<'b>>>) -> Self {
        Self::new(problems, GramHessian::default())
    }
}

impl<'a, L: Loss, H: HessianOf<L>> SparseSweeper<'a, L, H> {
    pub fn new(problems: Vec<&'a Problem<L>>, hessian: H) -> Self {
        let (arranged, nests, models, valleys) = Default::default();
        Self { problems, hessian, arranged, nests, models, valleys }
    }

    /// Collective: takes a Newton step for each request.
    pub fn step(
        &mut self,
        requests: &mut [Request<'_, '_, L>],
        swept: &Swept,
        network: &mut Network,
    ) -> Result<()> {
        if self.arranged != swept.subset.groups {
            self.arranged.clone_from(&swept.subset.groups);
            self.hessian.arrange(&self.problems, &swept.subset);
            self.nests = None;
        }
        let totals = self.hessian.take_curvatures(&self.problems, requests, network)?;
        let whole = totals.iter().fold(Lanes::ZERO, |sum, &total| sum + total);
        let has_intercept = f64::from(self.problems[0].scaling.has_intercept);
        let shares: Vec<Lanes> = totals.iter().map(|&total| total / whole * has_intercept).collect();
        let unit = |request: &Request<'_, '_, L>| {
            (request.iterate.problem.null_objective / whole.0[request.place]).sqrt()
        };
        let fits = from_fn(|lane| {
            in_lane(requests, lane).map(|request| Fit { iterate: &*request.iterate, unit: unit(request) })
        });

        self.hessian.restart();
        self.models.restart(&self.hessian, &fits, &shares);
        if let Some(head_starts) = self.valleys.descend(requests, network)? {
            self.models.start_from(&mut self.hessian, &fits, &head_starts);
        }
        let mut pace = self.pace(requests, swept.is_cut_short);
        while pace.goes_on(self.models.sweep(&mut self.hessian, &fits, pace.momentum(), network)?) {
            if pace.sweeps.is_multiple_of(SWEEPS_PER_NEST_MOVE) {
                let nests = self.nests.get_or_insert_with(|| self.hessian.nests());
                self.models.move_nests(&mut self.hessian, nests, pace.goals() * NEST_SLACK, network)?;
            }
            if pace.sweeps.is_multiple_of(SWEEPS_PER_REPLAY) {
                self.models.replay(&mut self.hessian);
            }
        }
        self.valleys.note(requests, self.hessian.schedule(), &self.models, &pace);
        for request in requests {
            self.apply_step(unit(request), request);
            request.iterate.iterations += pace.sweeps;
        }
        Ok(())
    }

    /// There is no use in solving a model more exactly than it fits or than single precision allows, or on
    /// groups that may yet grow.
    fn pace(&self, requests: &[Request<'_, '_, L>], is_cut_short: bool) -> Pace {
        let affordable = (TIME_PER_CHECK / self.hessian.sweep_cost()).max(1.0);
        let budget = requests.iter().map(|request| request.sweeps_left).fold(affordable as usize, usize::min);
        let (is_exact, is_first) =
            (self.problems[0].loss.is_quadratic(), requests.iter().any(|request| request.last_gap.is_none()));
        let floor = match (is_cut_short, is_exact, is_first) {
            (true, ..) => 1e-1,
            (_, false, _) => 3e-2,
            (_, _, true) => 1e-2,
            _ => 1e-3,
        };
        let reduction = |request: &Request<'_, '_, L>| (0.5 * request.reduction()).clamp(floor, 0.3) as f32;
        let reductions = Singles(from_fn(|lane| in_lane(requests, lane).map_or(1.0, reduction)));
        Pace::new(reductions, budget).ending_in_valleys(is_exact, self.valleys.failures)
    }

    /// Moves an iterate by its lane's step, in which 1 changes the predictor by `unit`.
    fn apply_step(&self, unit: f64, Request { iterate, place, .. }: &mut Request<'_, '_, L>) {
        let (scaling, mut intercepts) =
            (&iterate.problem.scaling, Vec::from_iter(self.models.shifts(*place).map(|shift| -shift)));
        let steps = zip(&self.hessian.schedule().columns, self.models.steps(*place));
        for (column, (step, is_zero)) in steps.filter(|(_, (step, _))| *step != 0.0) {
            let (stored, beta) = (scaling.split(column.coefficient).0, &mut iterate.beta[column.coefficient]);
            *beta = if is_zero { 0.0 } else { *beta + step * unit * column.scale / scaling.scales[stored] };
            intercepts[column.response] += step * column.scale * (scaling.centers[stored] - column.center);
        }
        zip(&mut iterate.beta[scaling.columns * scaling.responses()..], intercepts)
            .for_each(|(beta, change)| *beta += unit * change);
    }
}

fn in_lane<'r, 'a, 'b, L>(requests: &'r [Request<'a, 'b, L>], lane: usize) -> Option<&'r Request<'a, 'b, L>> {
    requests.iter().find(|request| request.place == lane)
}

/// With sparse moments there is no cheaper step, and a check on all groups costs about one sweep.
impl<'b> Minimizer<MomentLoss<'b>> for SparseSweeper<'_, MomentLoss<'b>, GramHessian> {
    fn groups(&self) -> impl Iterator<Item = usize> {
        std::iter::empty()
    }

    fn prepare(&mut self, _: &Subset, _: usize) -> Preference {
        Preference { at_once: true, all_groups: true }
    }

    fn minimize(
        &mut self,
        requests: &mut [Request<'_, '_, MomentLoss<'b>>],
        candidates: &Subset,
        network: &mut Network,
    ) -> Result<()> {
        let swept = Swept::select(&self.arranged, requests, candidates);
        self.step(requests, &swept, network)
    }
}
