//! Newton steps for several classes on sparse columns, one fit at a time.
//!
//! After some twenty sweeps, what force is left may sit on a few nearly equal columns, and take hundreds more to
//! die. Then the step ends, and is followed by one on those alone, whose sweeps cost little. Where the force is spread,
//! as over nested categories, only momentum helps, and the step goes on.

use super::class_sweeps::ClassSweeps;
use super::pace::{Pace, affordable_sweeps, most_sweeps};
use super::selection::{Sweeper, Swept};
use crate::error::Result;
use crate::linalg::AnySingles;
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::loss::{Loss, MOST_POINTS, RowLoss};
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;

/// A step on all groups looks for a focus after every so many sweeps.
const SWEEPS_PER_LOOK: usize = 24;
const MOST_SWEEPS: usize = 400;
/// The share of the squared forces that a focus must have.
const FOCUS_HEAT: f64 = 0.6;
/// The share of the swept entries that a focus may have, and its most sweeps.
const FOCUS_SHARE: f64 = 0.02;
const FOCUS_SWEEPS: usize = 600;

#[derive(Default)]
pub struct ClassSweeper<V> {
    /// On an average rank: the entries of each column, and then the rows.
    entries: Vec<f64>,
    whole: ClassSweeps<V>,
    focus: ClassSweeps<V>,
    /// For each place in the batch: the groups of its next step, if that is on a few.
    foci: [Option<Subset>; MOST_POINTS],
}

impl<V: AnySingles> ClassSweeper<V> {
    pub fn new(entries: Vec<f64>) -> Self {
        Self { entries, ..Self::default() }
    }

    /// Collective: returns the focus for the next step, if it has ended on one.
    fn step_on_all(
        &mut self,
        request: &mut Request<'_, '_, RowLoss<'_>>,
        is_cut_short: bool,
        network: &mut Network,
    ) -> Result<Option<Subset>> {
        let (floor, sweeps) = (if is_cut_short { 1e-1 } else { 3e-2 }, MOST_SWEEPS.min(request.sweeps_left));
        let mut pace = pace(request, floor, sweeps, self.whole.cost).wary_after(0);
        let between_looks = most_sweeps(SWEEPS_PER_LOOK, request.steps);
        self.whole.take_curvature(request.iterate, network)?;
        let focus = loop {
            let goes_on = self.whole.sweep(request.iterate, &mut pace, network)?;
            let looks = if goes_on { pace.sweeps.is_multiple_of(between_looks) } else { !pace.is_at_goal() };
            let focus = if looks { self.hottest(request.iterate.problem, network)? } else { None };
            if focus.is_some() || !goes_on {
                break focus;
            }
        };
        request.iterate.iterations += pace.sweeps;
        self.whole.apply_step(request.iterate, network).map(|()| focus)
    }

    /// Collective.
    fn step_on_focus(
        &mut self,
        request: &mut Request<'_, '_, RowLoss<'_>>,
        network: &mut Network,
    ) -> Result<()> {
        let mut pace = pace(request, 1e-2, FOCUS_SWEEPS, self.focus.cost);
        self.focus.take_curvature(request.iterate, network)?;
        while self.focus.sweep(request.iterate, &mut pace, network)? {}
        request.iterate.iterations += 1;
        self.focus.apply_step(request.iterate, network)
    }

    /// Collective: the groups that had the most force for their entries in the last sweep, if they had enough of it.
    fn hottest<L>(&self, problem: &Problem<L>, network: &mut Network) -> Result<Option<Subset>> {
        /// What a column's update costs, counted in entries.
        const UPDATE: f64 = 8.0;
        let Problem { penalty, scaling, .. } = problem;
        let cost = |group: usize| -> f64 {
            let columns = penalty.span(group).step_by(scaling.responses());
            columns.map(|coefficient| UPDATE + self.entries[scaling.split(coefficient).0]).sum()
        };
        let heats = self.whole.heats(penalty.groups().len(), network)?;
        let moving = self.arranged().iter().filter(|&&group| heats[group] > 0.0 && !penalty.is_free(group));
        let mut ranked = Vec::from_iter(moving.map(|&group| (heats[group] / cost(group), group)));
        let mut room = FOCUS_SHARE * ranked.iter().map(|own| cost(own.1)).sum::<f64>();
        ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        let mut groups = Vec::new();
        for (_, group) in ranked {
            if cost(group) <= room {
                room -= cost(group);
                groups.push(group);
            }
        }
        groups.sort_unstable();
        let heat: f64 = groups.iter().map(|&group| heats[group]).sum();
        Ok((heat > FOCUS_HEAT * heats.iter().sum::<f64>()).then(|| Subset::of(penalty, groups)))
    }
}

impl<'a, V: AnySingles> Sweeper<RowLoss<'a>> for ClassSweeper<V> {
    fn arranged(&self) -> &[usize] {
        &self.whole.arranged
    }

    fn step(
        &mut self,
        problems: &[&Problem<RowLoss<'a>>],
        requests: &mut [Request<'_, '_, RowLoss<'a>>],
        swept: &Swept,
        network: &mut Network,
    ) -> Result<()> {
        for request in requests {
            match self.foci[request.place].take().filter(|_| request.steps > 0) {
                Some(focus) => {
                    self.focus.arrange(problems, &focus, &self.entries, network);
                    self.step_on_focus(request, network)?;
                }
                None => {
                    self.whole.arrange(problems, &swept.subset, &self.entries, network);
                    self.foci[request.place] = self.step_on_all(request, swept.is_cut_short, network)?;
                }
            }
        }
        Ok(())
    }
}

/// Down to the `floor` of a request's aim, in at most so many `sweeps` of this `cost`.
fn pace<L: Loss>(request: &Request<'_, '_, L>, floor: f64, sweeps: usize, cost: f64) -> Pace {
    Pace::new((request.aim(floor) as f32).into(), sweeps.min(affordable_sweeps(cost)))
}
