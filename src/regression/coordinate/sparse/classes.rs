//! Newton steps for several classes on sparse columns, one fit at a time.
//!
//! After some twenty sweeps, what force is left sits on a few nearly equal columns, and takes hundreds more to
//! die. So a step that ends short of its goal is followed by one on those alone, whose sweeps cost little.

use super::class_sweeps::ClassSweeps;
use super::pace::{Pace, TIME_PER_CHECK, most_sweeps};
use super::selection::{Sweeper, Swept};
use crate::error::Result;
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::loss::{MOST_POINTS, RowLoss};
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;

/// The most sweeps of a first step on all groups.
const SWEEPS: usize = 24;
/// The share of the swept entries that a focus may have, and its most sweeps.
const FOCUS_SHARE: f64 = 0.02;
const FOCUS_SWEEPS: usize = 600;

#[derive(Default)]
pub struct ClassSweeper {
    /// On an average rank: the entries of each column, and then the rows.
    entries: Vec<f64>,
    whole: ClassSweeps,
    focus: ClassSweeps,
    /// For each place in the batch: the groups of its next step, if that is on a few.
    foci: [Option<Subset>; MOST_POINTS],
}

impl ClassSweeper {
    pub fn new(entries: Vec<f64>) -> Self {
        Self { entries, ..Self::default() }
    }

    /// Collective: the groups that had the most force for their entries in the last sweep, if any had some.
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
        Ok((!groups.is_empty()).then(|| Subset::of(penalty, groups)))
    }
}

impl<'a> Sweeper<RowLoss<'a>> for ClassSweeper {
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
            let reduction = |floor: f64| (request.aim(floor) as f32).into();
            let affordable = |sweeps: &ClassSweeps| ((TIME_PER_CHECK / sweeps.cost) as usize).max(1);
            if let Some(focus) = self.foci[request.place].take().filter(|_| request.steps > 0) {
                self.focus.arrange(problems, &focus, &self.entries, network);
                let pace = Pace::new(reduction(1e-2), FOCUS_SWEEPS.min(affordable(&self.focus)));
                self.focus.step(request.iterate, pace, network)?;
                request.iterate.iterations += 1;
                continue;
            }
            self.whole.arrange(problems, &swept.subset, &self.entries, network);
            let budget =
                most_sweeps(SWEEPS, request.steps).min(affordable(&self.whole)).min(request.sweeps_left);
            let pace =
                Pace::new(reduction(if swept.is_cut_short { 1e-1 } else { 3e-2 }), budget).wary_after(0);
            let sweeps = self.whole.step(request.iterate, pace, network)?;
            request.iterate.iterations += sweeps;
            if sweeps == budget {
                self.foci[request.place] = self.hottest(request.iterate.problem, network)?;
            }
        }
        Ok(())
    }
}
