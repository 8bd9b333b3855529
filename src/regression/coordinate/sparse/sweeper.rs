//! One Newton step for a batch of fits: which groups are swept, and from their steps to coefficients.

use std::array::from_fn;
use std::iter::zip;

use super::columns::units;
use super::gram::GramHessian;
use super::hessian::SparseHessian;
use super::model::{Fit, Models};
use super::pace::Pace;
use super::rows::RowHessian;
use super::valleys::Valleys;
use crate::error::Result;
use crate::linalg::{LANES, Lanes, Singles, total};
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::loss::{Loss, RowLoss};
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;
use crate::regression::screening::Screen;

/// The most nanoseconds of sweeps between two checks, and so between two chances to stop.
const TIME_PER_CHECK: f64 = 1e9;
const MOST_SWEEPS: f64 = 1000.0;

const SWEPT: Screen = Screen { share: 0.8, for_each_active: 3, besides: 200 };

/// The groups of a step, and whether some that want to move had to wait.
pub struct Swept {
    pub subset: Subset,
    is_cut_short: bool,
}

pub struct SparseSweeper<'a, 'b> {
    /// Lane k belongs to path k mod m.
    problems: Vec<&'a Problem<RowLoss<'b>>>,
    /// On an average rank: the entries of each column, and then the rows.
    entries: Vec<f64>,
    /// Tried once, when the first step is asked for.
    gram: Option<Option<GramHessian>>,
    rows: RowHessian,
    /// The groups that are arranged for sweeping.
    arranged: Vec<usize>,
    /// Each response's total curvature, while the Hessian has it.
    totals: Option<Vec<Lanes>>,
    models: Models,
    valleys: Valleys,
}

impl<'a, 'b> SparseSweeper<'a, 'b> {
    pub fn new(problems: Vec<&'a Problem<RowLoss<'b>>>, entries: Vec<f64>) -> Self {
        let (gram, rows, arranged, totals, models, valleys) = Default::default();
        Self { problems, entries, gram, rows, arranged, totals, models, valleys }
    }

    /// The nanoseconds of a sweep over so many columns and entries.
    pub fn sweep_cost(&self, columns: f64, entries: f64) -> f64 {
        const MESSAGE: f64 = 2000.0;
        let rows = self.mean_rows();
        let of_rows = 1.5 * entries + 2.0 * rows + MESSAGE * entries / RowHessian::block_entries(rows);
        let share = columns / self.problems[0].lengths.len() as f64;
        10.0 * columns
            + self
                .gram
                .as_ref()
                .and_then(Option::as_ref)
                .map_or(of_rows, |gram| share * gram.entries() as f64)
    }

    fn mean_rows(&self) -> f64 {
        self.entries[self.problems[0].loss.shard.columns] * self.problems[0].scaling.responses() as f64
    }

    /// The groups to sweep. At one λ they only grow, and stay as they are unless another wants to move.
    pub fn select(&self, requests: &[Request<'_, '_, RowLoss<'b>>], candidates: &Subset) -> Swept {
        let penalty = &self.problems[0].penalty;
        let (mut is_swept, mut is_cut_short) = (vec![false; penalty.groups().len()], false);
        let is_under_way = requests.iter().any(|request| request.last_gap.is_some());
        let kept = self
            .arranged
            .iter()
            .filter(|group| is_under_way && candidates.groups.binary_search(group).is_ok());
        kept.for_each(|&group| is_swept[group] = true);
        let others: Vec<usize> =
            candidates.groups.iter().copied().filter(|&group| !is_swept[group]).collect();
        let screen = Screen { besides: SWEPT.besides + candidates.groups.len() - others.len(), ..SWEPT };
        let select = |screen: Screen| {
            let iterates = requests.iter().map(|request| &*request.iterate);
            let others = &others;
            iterates.map(move |own| {
                screen.select(&own.problem.penalty, others, own.lambda, &own.beta, &own.gradient)
            })
        };
        if select(Screen { share: 1.0, ..screen }).any(|selection| !selection.groups.is_empty()) {
            for selection in select(screen) {
                selection.groups.iter().for_each(|&group| is_swept[group] = true);
                is_cut_short |= selection.is_cut_short;
            }
        }
        Swept {
            subset: Subset::of(penalty, (0..is_swept.len()).filter(|&group| is_swept[group])),
            is_cut_short,
        }
    }

    /// Collective: takes a Newton step for each request.
    pub fn minimize(
        &mut self,
        requests: &mut [Request<'_, '_, RowLoss<'b>>],
        Swept { subset: candidates, is_cut_short }: &Swept,
        network: &mut Network,
    ) -> Result<()> {
        self.arrange(candidates, network)?;
        let scaling = &self.problems[0].scaling;
        let entries = candidates
            .coefficients
            .iter()
            .map(|&coefficient| self.entries[scaling.split(coefficient).0])
            .sum();
        let affordable = (TIME_PER_CHECK / self.sweep_cost(candidates.coefficients.len() as f64, entries))
            .clamp(1.0, MOST_SWEEPS);
        let budget = requests.iter().map(|request| request.sweeps_left).fold(affordable as usize, usize::min);
        // There is no use in solving a model more exactly than it fits or than single precision allows,
        // or on groups that are about to grow.
        let is_first = requests.iter().any(|request| request.last_gap.is_none());
        let floor = match (is_cut_short, self.problems[0].loss.is_quadratic(), is_first) {
            (true, ..) => 1e-1,
            (_, false, _) => 3e-2,
            (_, _, true) => 1e-2,
            _ => 1e-3,
        };
        let step = Step {
            problems: &self.problems,
            totals: &mut self.totals,
            models: &mut self.models,
            valleys: &mut self.valleys,
            budget,
            floor,
        };
        match self.gram.as_mut().and_then(Option::as_mut) {
            Some(gram) => step.take(gram, requests, network),
            None => step.take(&mut self.rows, requests, network),
        }
    }

    /// Collective.
    fn arrange(&mut self, candidates: &Subset, network: &mut Network) -> Result<()> {
        let (first, rows) = (self.problems[0], self.mean_rows());
        if self.gram.is_none() {
            self.gram = Some(GramHessian::new(
                &self.problems,
                units(first, &first.whole, &self.entries),
                rows,
                network,
            )?);
        }
        if self.arranged != candidates.groups {
            self.arranged.clone_from(&candidates.groups);
            match self.gram.as_mut().and_then(Option::as_mut) {
                Some(gram) => gram.arrange(candidates),
                None => {
                    self.rows.arrange(&self.problems, units(first, candidates, &self.entries), rows);
                    self.totals = None;
                }
            }
        }
        Ok(())
    }
}

struct Step<'a, 'b, 'c> {
    problems: &'a [&'b Problem<RowLoss<'c>>],
    totals: &'a mut Option<Vec<Lanes>>,
    models: &'a mut Models,
    valleys: &'a mut Valleys,
    /// The most sweeps, and the least share of the forces that they aim for.
    budget: usize,
    floor: f64,
}

impl<'c> Step<'_, '_, 'c> {
    /// Collective.
    fn take(
        mut self,
        hessian: &mut impl SparseHessian,
        requests: &mut [Request<'_, '_, RowLoss<'c>>],
        network: &mut Network,
    ) -> Result<()> {
        let totals = self.set_curvatures(hessian, requests, network)?;
        let whole = totals.iter().fold(Lanes::ZERO, |sum, &total| sum + total);
        let shares: Vec<Lanes> = totals
            .iter()
            .map(|&total| total / whole * f64::from(self.problems[0].scaling.has_intercept))
            .collect();
        let unit = |request: &Request<'_, '_, _>| {
            (request.iterate.problem.null_objective / whole.0[request.place]).sqrt()
        };
        let in_lane = |lane: usize| requests.iter().find(|request| request.place == lane);
        let fits = from_fn(|lane| {
            in_lane(lane).map(|request| Fit { iterate: &*request.iterate, unit: unit(request) })
        });

        let reductions = from_fn(|lane| {
            in_lane(lane).map_or(1.0, |request| (0.5 * request.reduction()).clamp(self.floor, 0.3) as f32)
        });
        hessian.restart();
        self.models.restart(hessian, &fits, &shares);
        if let Some(head_starts) = self.valleys.descend(requests, network)? {
            self.models.start_from(hessian, &fits, &head_starts);
        }
        let mut pace = Pace::new(Singles(reductions), self.budget, self.problems[0].loss.is_quadratic());
        self.sweep(hessian, &fits, &mut pace, network)?;
        let sweeps = pace.sweeps;

        self.valleys.note(requests, hessian.schedule(), self.models, &pace);

        let columns = &hessian.schedule().columns;
        for request in requests {
            let (lane, unit) = (request.place, unit(request));
            let (problem, mut intercepts) =
                (request.iterate.problem, Vec::from_iter(self.models.shifts(lane).map(|shift| -shift)));
            let scaling = &problem.scaling;
            for (column, (step, is_zero)) in
                zip(columns, self.models.steps(lane)).filter(|(_, (step, _))| *step != 0.0)
            {
                let (stored, beta) =
                    (scaling.split(column.coefficient).0, &mut request.iterate.beta[column.coefficient]);
                *beta =
                    if is_zero { 0.0 } else { *beta + step * unit * column.scale / scaling.scales[stored] };
                intercepts[column.response] +=
                    step * column.scale * (scaling.centers[stored] - column.center);
            }
            let stored = problem.loss.shard.columns * scaling.responses();
            zip(&mut request.iterate.beta[stored..], intercepts)
                .for_each(|(beta, change)| *beta += unit * change);
            request.iterate.iterations += sweeps;
        }
        Ok(())
    }

    /// Collective: gives the Hessian each lane's curvature, unless that cannot have changed. Returns
    /// each response's total.
    fn set_curvatures(
        &mut self,
        hessian: &mut impl SparseHessian,
        requests: &[Request<'_, '_, RowLoss<'c>>],
        network: &mut Network,
    ) -> Result<Vec<Lanes>> {
        let Problem { loss, scaling, .. } = self.problems[0];
        if let Some(totals) = self.totals.as_ref().filter(|_| loss.is_quadratic()) {
            return Ok(totals.clone());
        }
        let of_path =
            |lane: usize| self.problems[lane % self.problems.len()].loss.weights.repeat(scaling.responses());
        let weights: Vec<Vec<f64>> =
            (0..self.problems.len()).filter(|_| loss.is_quadratic()).map(of_path).collect();
        let curvatures: [&[f64]; LANES] = from_fn(|lane| match weights.get(lane % self.problems.len()) {
            Some(weights) => &weights[..],
            None => {
                &requests
                    .iter()
                    .find(|request| request.place == lane)
                    .unwrap_or(&requests[0])
                    .iterate
                    .position
                    .curvature
            }
        });
        let rows = loss.shard.rows();
        let of_response =
            |response: usize| Lanes(curvatures.map(|curvature| total(&curvature[response * rows..][..rows])));
        let mut totals: Vec<Lanes> = (0..scaling.responses()).map(of_response).collect();
        network.sum(bytemuck::cast_slice_mut(&mut totals))?;
        let whole = totals.iter().fold(Lanes::ZERO, |sum, &total| sum + total);
        hessian.set_curvatures(from_fn(|lane| (curvatures[lane], whole.0[lane].recip())), network)?;
        Ok(self.totals.insert(totals).clone())
    }

    /// Collective: sweeps until `pace` ends them.
    fn sweep(
        &mut self,
        hessian: &mut impl SparseHessian,
        fits: &[Option<Fit<'_, '_>>; LANES],
        pace: &mut Pace,
        network: &mut Network,
    ) -> Result<()> {
        while pace.goes_on(self.models.sweep(hessian, fits, pace.momentum(), network)?) {}
        Ok(())
    }
}
