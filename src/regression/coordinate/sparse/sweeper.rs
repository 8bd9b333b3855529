//! One Newton step for a batch of fits: which groups are swept, and from their steps to coefficients.

use std::iter::zip;

use super::fits::{Fits, ProblemLanes, by_lane};
use super::focus::{Focus, hottest};
use super::hessian::{ByColumn, Category, HessianOf};
use super::model::{Models, Route};
use super::pace::{Pace, affordable_sweeps, most_sweeps};
use super::selection::{Sweeper, Swept};
use crate::error::Result;
use crate::linalg::{Lanes, Singles, vectorized};
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::loss::Loss;
use crate::regression::problem::Problem;

/// The least share of its force that a step leaves: on groups that may yet grow, and in single precision.
const FIRST_FLOOR: f64 = 1e-1;
const EXACT_FLOOR: f64 = 1e-3;
/// The most sweeps of a first step on an exact model. What they leave lies along a few flat directions, which the
/// subspace of the last steps finds sooner.
const EXACT_SWEEPS: usize = 20;
/// A replay costs about one sweep.
const SWEEPS_PER_REPLAY: usize = 24;
/// Moving the nests costs a few, and leaves alone those whose force is within this share of the goal.
const SWEEPS_PER_NEST_MOVE: usize = 2;
const NEST_SLACK: f32 = 0.1;
/// Choosing a focus costs one or two. The first is chosen halfway, when the moves that are easy have been made.
const SWEEPS_PER_FOCUS: usize = 8;
/// In the first of a step, forces grow because coefficients enter and leave, and not because they swing.
const TRUSTING_SWEEPS: usize = 24;

pub struct SparseSweeper<L, H: HessianOf<L>> {
    hessian: H,
    /// The groups that are arranged for sweeping.
    arranged: Vec<usize>,
    /// Each response's total curvature, while the Hessian has that of the current step.
    totals: Option<Vec<Lanes>>,
    /// Those among the groups, once sweeps have gone on for long enough to look for them.
    nests: Option<Vec<Category>>,
    models: Models,
    focus: Focus<H::Part>,
}

impl<L: Loss, H: HessianOf<L>> Sweeper<L> for SparseSweeper<L, H> {
    fn arranged(&self) -> &[usize] {
        &self.arranged
    }

    fn step(
        &mut self,
        problems: &[&Problem<L>],
        requests: &mut [Request<'_, '_, L>],
        swept: &Swept,
        network: &mut Network,
    ) -> Result<()> {
        if self.arranged != swept.subset.groups {
            self.arranged.clone_from(&swept.subset.groups);
            self.hessian.arrange(problems, &swept.subset);
            self.totals = None;
        }
        let totals = match &mut self.totals {
            Some(totals) if problems[0].loss.is_quadratic() => totals,
            stale => {
                self.nests = None;
                stale.insert(self.hessian.take_curvatures(problems, requests, network)?)
            }
        };
        let whole = totals.iter().fold(Lanes::ZERO, |sum, &total| sum + total);
        let has_intercept = f64::from(problems[0].scaling.has_intercept);
        let shares: Vec<Lanes> = totals.iter().map(|&total| total / whole * has_intercept).collect();
        let fits = Fits::new(problems, requests, whole);

        let pace = self.pace(requests, swept.is_cut_short);
        let sweeps = self.minimize_models(problems, (&fits, &shares), pace, network)?;
        let units = fits.units;
        self.apply_steps(problems, requests, units);
        requests.iter_mut().for_each(|request| request.iterate.iterations += sweeps);
        Ok(())
    }
}

impl<L: Loss, H: HessianOf<L>> SparseSweeper<L, H> {
    pub fn new(hessian: H) -> Self {
        let (arranged, totals, nests, models, focus) = Default::default();
        Self { hessian, arranged, totals, nests, models, focus }
    }

    /// There is no use in solving a model more exactly than it fits or than single precision allows, or on
    /// groups that may yet grow, as they nearly always do after the first step.
    fn pace(&self, requests: &[Request<'_, '_, L>], is_cut_short: bool) -> Pace {
        let is_exact = requests[0].iterate.problem.loss.is_quadratic();
        let steps = requests.iter().map(|request| request.steps).max().unwrap_or(0);
        let affordable = affordable_sweeps(self.hessian.sweep_cost());
        let most =
            affordable.min(most_sweeps(if is_exact { EXACT_SWEEPS } else { H::INEXACT.sweeps }, steps));
        let floor = |request: &Request<'_, '_, L>| match is_cut_short || request.steps == 0 {
            true => FIRST_FLOOR,
            false if is_exact || request.is_stuck() => EXACT_FLOOR,
            false => H::INEXACT.floor,
        };
        let reductions = by_lane(requests).map(|own| own.map_or(1.0, |own| own.aim(floor(own)) as f32));
        Pace::new(Singles(reductions), requests.iter().map(|own| own.sweeps_left).fold(most, usize::min))
            .wary_after(TRUSTING_SWEEPS)
    }

    /// Collective: returns the sweeps that it took.
    fn minimize_models(
        &mut self,
        problems: &[&Problem<L>],
        (fits, shares): (&Fits<'_, L>, &[Lanes]),
        mut pace: Pace,
        network: &mut Network,
    ) -> Result<usize> {
        let Self { hessian, nests, models, focus, .. } = self;
        hessian.restart();
        models.restart(hessian, fits, shares);
        focus.restart((problems, hessian), network)?;
        while pace.goes_on(models.sweep(hessian, fits, Route::There, network)?) {
            if pace.sweeps % SWEEPS_PER_FOCUS == SWEEPS_PER_FOCUS / 2 {
                focus.turn_to(
                    hottest(hessian.schedule(), models, pace.open()),
                    (problems, hessian),
                    network,
                )?;
            }
            if pace.sweeps % SWEEPS_PER_NEST_MOVE == 1
                && let Some(hessian) = hessian.by_column()
            {
                let nests = nests.get_or_insert_with(|| hessian.nests());
                models.move_nests(hessian, nests, fits, pace.goals() * NEST_SLACK);
            }
            if pace.sweeps.is_multiple_of(SWEEPS_PER_REPLAY) {
                models.replay(hessian);
            }
            // Momentum carries a slide that has ended on through zero. The focus takes that back before the other
            // columns can answer it.
            models.push(hessian, pace.momentum());
            pace.add_move(focus.take_turn((models, hessian), fits, pace.goals(), network)?);
        }
        Ok(pace.sweeps)
    }

    /// Moves each iterate by its lane's step, in which 1 changes the predictor by its one of `units`.
    fn apply_steps(&self, problems: &[&Problem<L>], requests: &mut [Request<'_, '_, L>], units: Lanes) {
        let mut intercepts = Vec::from_iter(self.models.shifts().map(|shift| shift * -1.0));
        let mut betas = Vec::from_iter(requests.iter_mut().map(|own| (own.place, &mut own.iterate.beta[..])));
        let problems = ProblemLanes::new(problems);
        vectorized(
            #[inline(always)]
            || {
                self.models.for_each_step(
                    self.hessian.schedule(),
                    #[inline(always)]
                    |column, steps, kinks| {
                        let [scales, centers] = problems.scales_and_centers(column);
                        let stays = steps.zip(kinks, |step, kink| f32::from((step != kink) | (step == 0.0)));
                        let (stays, steps) = (Lanes::widened(stays), Lanes::widened(steps) * column.scale);
                        let changes = (steps * units / scales).where_positive(scales);
                        for (lane, beta) in &mut betas {
                            let beta = &mut beta[column.coefficient];
                            *beta = (*beta + changes.0[*lane]) * stays.0[*lane];
                        }
                        intercepts[column.response] += steps * (centers - column.center);
                    },
                );
            },
        );
        for Request { iterate, place, .. } in requests {
            let first = iterate.problem.scaling.columns * intercepts.len();
            zip(&mut iterate.beta[first..], &intercepts)
                .for_each(|(beta, change)| *beta += units.0[*place] * change.0[*place]);
        }
    }
}
