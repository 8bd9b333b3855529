//! The paths of all rows and of each fold: their problems, their starts, and who solves them.

use std::ops::Range;

use super::data::Data;
use super::ending::PathEnd;
use super::outcome::Fit;
use super::recorder::PathRecorder;
use crate::control::Control;
use crate::error::{Result, require};
use crate::network::Network;
use crate::regression::adaptive;
use crate::regression::consensus::{self, History};
use crate::regression::folds::{FoldSize, training_rows};
use crate::regression::grid::default_grid;
use crate::regression::iterate::{Iterate, PathToSolve, evaluate};
use crate::regression::layout::Layout;
use crate::regression::loss::Loss;
use crate::regression::penalty::Subset;
use crate::regression::plan::Plan;
use crate::regression::problem::Problem;
use crate::regression::progress::{Progress, ProgressKeeper};
use crate::regression::scaling::{Scaling, pool_summaries};
use crate::regression::settings::{Algorithm, Features, GroupWeights, Lambdas, Method, Model, Storage};

/// All that sets the problems, but for the data.
pub struct Paths<'a> {
    pub model: &'a Model,
    pub algorithm: &'a Algorithm,
    pub features: Features<'a>,
    pub plan: Plan,
    pub layout: Layout,
    /// Over all agents.
    pub folds: Vec<FoldSize>,
}

/// Who solves a problem: all ranks together, or each rank alone a share of the problems.
struct Team<'a> {
    world: &'a mut Network,
    alone: Option<Network>,
}

impl Team<'_> {
    /// The network of the solvers, and that of all ranks where it is another.
    fn networks(&mut self) -> (&mut Network, Option<&mut Network>) {
        match &mut self.alone {
            Some(alone) => (alone, Some(self.world)),
            None => (self.world, None),
        }
    }

    fn share_of<T>(&self, items: Vec<T>) -> Vec<T> {
        let (first, stride) =
            if self.alone.is_some() { (self.world.rank(), self.world.size()) } else { (0, 1) };
        items.into_iter().skip(first).step_by(stride).collect()
    }
}

impl Paths<'_> {
    pub fn problems(&self) -> usize {
        self.model.problems(self.folds.len())
    }

    fn end(&self) -> PathEnd<'_> {
        PathEnd { model: self.model, folds: &self.folds }
    }

    /// Collective: solves what `resumed` has left or missed. The fit has all but the points.
    pub fn solve<'s, D: Data<'s>>(
        &self,
        data: &D,
        resumed: Option<Progress>,
        network: &mut Network,
        control: &mut Control<'_, Progress>,
    ) -> Result<(Fit, Progress)> {
        let is_divided = self.plan.is_divided(self.algorithm);
        let mut team = Team { world: network, alone: is_divided.then(Network::alone) };
        let (whole, deviations) = self.problem(data, 0, team.networks().0)?;
        let (mut fit, lambdas) = self.fit_null_model(&whole, deviations, team.networks().0)?;
        let mut progress = match resumed {
            Some(progress) => progress,
            None => Progress::new(team.world.share(lambdas)?, self.problems()),
        };
        let keeps_history = matches!(self.algorithm.method, Method::Consensus { history: true, .. });
        let mut history = (keeps_history && self.pending(0, &progress, &(0..usize::MAX)).next().is_some())
            .then(History::default);
        let (scaling, mut whole, mut stage) = (whole.scaling.clone(), Some(whole), 0..0);
        let mut plan = self.plan;
        while stage.end < self.end().length(&progress) {
            stage = stage.end..self.end().next_look(&progress);
            let is_unfinished = |&index: &usize| self.pending(index, &progress, &stage).next().is_some();
            let mut own = team.share_of((0..self.problems()).filter(is_unfinished).collect());
            let mut keeper = ProgressKeeper::new(progress, control, is_divided);
            while let Some(cohort) = self.next_cohort(&mut own, plan.cohort, &keeper.progress, &stage) {
                let (network, world) = team.networks();
                let problems = match whole.take().filter(|_| cohort == [0]) {
                    Some(whole) => vec![whole],
                    None => cohort
                        .iter()
                        .map(|&index| Ok(self.problem(data, index, network)?.0))
                        .collect::<Result<_>>()?,
                };
                let paths =
                    problems.iter().map(|problem| self.path(problem, (&keeper.progress, &stage), network));
                let paths = paths.collect::<Result<_>>()?;
                let (layout, tolerance) = (&self.layout, self.algorithm.stopping.tolerance);
                let mut recorder = PathRecorder {
                    layout,
                    tolerance,
                    end: self.end(),
                    has_ended: false,
                    keeper: &mut keeper,
                    world,
                };
                let outcome = self.solve_cohort::<D>(
                    (paths, &mut plan),
                    history.as_mut().filter(|_| cohort == [0]),
                    network,
                    &mut recorder,
                );
                outcome.or_else(|error| if recorder.has_ended { Ok(()) } else { Err(error) })?;
            }
            progress = keeper.close(team.world)?;
        }
        fit.history =
            history.map(|history| history.restored(|beta| scaling.restore(beta, &self.layout).coefficients));
        self.cut_to_length(fit, progress)
    }

    /// Leaves out what was solved beyond the end of the path.
    fn cut_to_length(&self, mut fit: Fit, mut progress: Progress) -> Result<(Fit, Progress)> {
        let length = self.end().length(&progress);
        require!(
            length > 0,
            "model.max_nonzero leaves no path: the first λ has {} non-zero features, counting unpenalised ones",
            progress.paths[0][0].features().count()
        );
        fit.ended_early = length < progress.lambdas.len();
        progress.lambdas.truncate(length);
        progress.paths.iter_mut().for_each(|path| path.truncate(length));
        fit.history
            .iter_mut()
            .for_each(|history| history.records.retain(|record| record.lambda_index < length));
        Ok((fit, progress))
    }

    /// The places in the grid that a problem has yet to solve in this `stage`.
    fn pending(
        &self,
        problem: usize,
        progress: &Progress,
        stage: &Range<usize>,
    ) -> impl Iterator<Item = usize> {
        let wanted = stage.start..stage.end.min(self.end().length(progress));
        progress
            .pending(problem, self.algorithm.stopping.tolerance)
            .filter(move |index| wanted.contains(index))
    }

    /// Takes from `problems` those that are to be solved side by side, up to the `most`. They fill a batch, and on
    /// rows the reported one goes first and alone.
    fn next_cohort(
        &self,
        problems: &mut Vec<usize>,
        most: usize,
        progress: &Progress,
        stage: &Range<usize>,
    ) -> Option<Vec<usize>> {
        problems.retain(|&index| self.pending(index, progress, stage).next().is_some());
        let may_end_early = self.model.max_nonzero.is_some() || self.model.patience.is_some();
        let most = problems.len().min(most);
        let is_first_alone = may_end_early || !self.plan.is_divided(self.algorithm);
        let size = if *problems.first()? == 0 && is_first_alone { 1 } else { 1 << most.ilog2() };
        Some(problems.drain(..size).collect())
    }

    fn is_wide(&self, held_out: Option<usize>) -> bool {
        training_rows(&self.folds, held_out).iter().sum::<f64>() <= self.layout.order.len() as f64
    }

    /// Collective: a problem, centred, scaled and weighted on its own training rows; and the standard
    /// deviations of the user's columns on them.
    fn problem<'d, 's, D: Data<'s>>(
        &self,
        data: &'d D,
        index: usize,
        network: &mut Network,
    ) -> Result<(Problem<D::Loss<'d>>, Vec<f64>)> {
        let (Self { model, layout, .. }, held_out) = (self, self.model.held_out(index));
        let summary = pool_summaries(&data.summary(held_out), network)?;
        let mut scaling = Scaling::new(&summary, model, layout, self.features.names)?;
        let first_fit = matches!(model.group_weights, GroupWeights::Adaptive).then(|| {
            let loss = D::least_squares(data.loss(held_out, model, &mut scaling.clone(), network)?, network)?;
            adaptive::first_fit(&loss, &scaling.lengths(), self.is_wide(held_out), network)
        });
        let penalty =
            layout.penalty(model, &scaling.scales, scaling.responses(), first_fit.transpose()?.as_deref());
        let deviation = |&column: &usize| (summary.scatters[column].max(0.0) / summary.weight).sqrt();
        let loss = data.loss(held_out, model, &mut scaling, network)?;
        let problem = Problem::new(index, loss, penalty, scaling, network)?;
        Ok((problem, layout.places.iter().map(deviation).collect()))
    }

    /// Collective: what the fit without penalised columns tells of the data, and the values of λ.
    fn fit_null_model<L: Loss>(
        &self,
        whole: &Problem<L>,
        deviations: Vec<f64>,
        network: &mut Network,
    ) -> Result<(Fit, Vec<f64>)> {
        let mut null = Iterate::new(whole);
        let lambdas = match self.model.lambdas {
            Lambdas::Given(ref lambdas) => {
                evaluate(&mut [&mut null], &Subset::free(&whole.penalty), network)?;
                lambdas.clone()
            }
            Lambdas::Path { count, ratio } => {
                null.evaluate_whole(network)?;
                default_grid(&null, count, ratio, self.is_wide(self.model.held_out(0)))
            }
        };
        let Problem { scaling, unpenalized, .. } = whole;
        let users_columns = |coefficients: &[usize]| {
            let mut columns: Vec<usize> = coefficients
                .iter()
                .filter_map(|&j| self.layout.order.get(scaling.split(j).0))
                .copied()
                .collect();
            columns.dedup();
            columns
        };
        let constant = self.layout.order.iter().zip(&scaling.scales).filter(|&(_, &scale)| scale == 0.0);
        let fit = Fit {
            null_objective: whole.null_objective + whole.loss.constant().max(0.0),
            deviations,
            constant_columns: constant.map(|(&column, _)| column).collect(),
            collinear_columns: users_columns(&unpenalized.collinearity.coefficients),
            unbounded_columns: users_columns(&unpenalized.unbounded(&null.position, network)?),
            response_is_constant: whole.null_objective == 0.0,
            ..Fit::default()
        };
        Ok((fit, lambdas))
    }

    /// Collective: what is left of a problem's path. It starts from the best of the points that are
    /// known near its first λ: its own, and the solution on all rows.
    fn path<'p, L: Loss>(
        &self,
        problem: &'p Problem<L>,
        (progress, stage): (&Progress, &Range<usize>),
        network: &mut Network,
    ) -> Result<PathToSolve<'p, L>> {
        let pending = self.pending(problem.index, progress, stage);
        let lambdas: Vec<(usize, f64)> = pending.map(|index| (index, progress.lambdas[index])).collect();
        let (own, first) = (&progress.paths[problem.index], lambdas[0].0);
        let of_all_rows =
            progress.paths[0].get(first).filter(|point| problem.index > 0 && !point.coefficients.is_empty());
        let known = [progress.guesses.get(&problem.index), own.get(first), own[..first].last(), of_all_rows];
        let (mut best, mut trial) = ((f64::INFINITY, Vec::new()), None);
        for point in known.into_iter().flatten() {
            let (start, trial) = (
                problem.scaling.apply(point, &self.layout),
                trial.get_or_insert_with(|| Iterate::new(problem)),
            );
            trial.restart(lambdas[0], &start);
            trial.evaluate_whole(network)?;
            if trial.certificate.objective < best.0 {
                best = (trial.certificate.objective, start);
            }
        }
        Ok(PathToSolve { problem, lambdas, start: best.1 })
    }

    /// Collective: starts the chosen method.
    fn solve_cohort<'d, 's, D: Data<'s> + 'd>(
        &self,
        (paths, plan): (Vec<PathToSolve<'_, D::Loss<'d>>>, &mut Plan),
        mut history: Option<&mut History>,
        network: &mut Network,
        recorder: &mut PathRecorder<'_, '_, '_>,
    ) -> Result<()> {
        let stopping = self.algorithm.stopping;
        let Method::Consensus { penalty, relaxation, .. } = self.algorithm.method else {
            return D::descend(paths, stopping, plan, network, recorder);
        };
        let column_entries = match self.plan.storage {
            Storage::Moments => self.layout.columns(),
            Storage::Rows => self.plan.size.shard.entries / self.layout.columns(),
        };
        let settings = consensus::Settings { penalty, relaxation, stopping, column_entries };
        paths.into_iter().try_for_each(|path| {
            consensus::solve_path(path, settings, history.as_deref_mut(), network, recorder)
        })
    }
}
