//! A whole fit: the path on all rows and, for cross-validation, one for each fold.

mod scribe;

use scribe::Scribe;

use super::adaptive;
use super::consensus::History;
use super::cross_validation::CrossValidation;
use super::data::Data;
use super::folds::{Tally, check_folds, training_rows};
use super::layout::Layout;
use super::ledger::{Ledger, Progress};
use super::path::{Point, geometric_grid};
use super::plan::Plan;
use super::problem::Problem;
use super::scaling::{Scaling, pool_summaries};
use super::settings::{Algorithm, Features, GroupWeights, Lambdas, LossKind, Method, Model, Storage};
use crate::control::{Control, Observer};
use crate::error::Result;
use crate::linalg::RowSource;
use crate::network::Network;

/// The outcome, which is the same on every rank but for the history.
pub struct Fit {
    /// Decreasing.
    pub lambdas: Vec<f64>,
    pub points: Vec<Point>,
    pub null_objective: f64,
    /// The user's columns that are constant, and so left out.
    pub constant_columns: Vec<usize>,
    pub response_is_constant: bool,
    pub cross_validation: Option<CrossValidation>,
    /// This agent's estimates on the path of all rows.
    pub history: Option<History>,
}

impl Fit {
    /// Every gap, with its λ and the name of the fold that was held out.
    pub fn gaps(&self) -> impl Iterator<Item = (Option<&str>, f64, f64)> {
        let of_all_rows =
            self.lambdas.iter().zip(&self.points).map(|(&lambda, point)| (None, lambda, point.gap));
        let folds = self
            .cross_validation
            .iter()
            .flat_map(|validation| validation.fold_names.iter().zip(&validation.gaps));
        of_all_rows.chain(folds.flat_map(|(name, gaps)| {
            self.lambdas.iter().zip(gaps).map(|(&lambda, &gap)| (Some(name.as_str()), lambda, gap))
        }))
    }
}

/// A fit whose rows have been read.
pub struct Task<'a> {
    model: &'a Model,
    algorithm: &'a Algorithm,
    features: Features<'a>,
    plan: Plan,
    layout: Layout,
    data: Data,
    /// Over all agents, by fold.
    tallies: Vec<Tally>,
}

impl<'a> Task<'a> {
    /// Collective: reads the rows, and refuses folds that cannot be fitted.
    pub fn read(
        source: &mut dyn RowSource,
        features: Features<'a>,
        model: &'a Model,
        algorithm: &'a Algorithm,
        plan: Plan,
        network: &mut Network,
        observer: &mut dyn Observer,
    ) -> Result<Self> {
        let layout = Layout::new(model, features.groups)?;
        let read = if plan.storage == Storage::Gram { Data::stream } else { Data::load };
        let (data, tallies) = read(source, model, &layout, network, observer)?;
        let mut sums: Vec<f64> =
            tallies.iter().flat_map(|tally| [tally.rows[0], tally.rows[1], tally.weight]).collect();
        network.sum(&mut sums)?;
        let tallies: Vec<Tally> =
            sums.chunks(3).map(|sums| Tally { rows: [sums[0], sums[1]], weight: sums[2] }).collect();
        check_folds(model, &tallies)?;
        let mut task = Self { model, algorithm, features, plan, layout, data, tallies };
        if task.is_divided() {
            task.data.pool_moments(network)?;
        }
        Ok(task)
    }

    /// That of all rows, and one for each fold.
    pub fn problems(&self) -> usize {
        1 + self.model.folds.as_ref().map_or(0, |_| self.tallies.len())
    }

    /// Collective: solves what `resumed` has not.
    pub fn solve(
        &self,
        resumed: Option<Progress>,
        network: &mut Network,
        control: &mut Control<'_, Progress>,
    ) -> Result<Fit> {
        let mut alone = Network::alone();
        let problems = self.problems();
        let (mut whole, scaling) =
            self.problem(None, if self.is_divided() { &mut alone } else { &mut *network })?;
        let progress = match resumed {
            Some(progress) => progress,
            None => {
                let lambdas =
                    self.lambdas(&mut whole, if self.is_divided() { &mut alone } else { &mut *network })?;
                Progress {
                    lambdas: network.share(lambdas)?,
                    paths: vec![Vec::new(); problems],
                    ..Progress::default()
                }
            }
        };
        let unfinished: Vec<usize> =
            (0..problems).filter(|&index| progress.paths[index].len() < progress.lambdas.len()).collect();
        let (first, stride) = if self.is_divided() { (network.rank(), network.size()) } else { (0, 1) };

        let mut ledger = Ledger::new(progress, control, self.is_divided());
        let mut whole = unfinished.get(first).is_some_and(|&index| index == 0).then_some(whole);
        let mut history = None;
        for &index in unfinished.iter().skip(first).step_by(stride) {
            let (solvers, world) =
                if self.is_divided() { (&mut alone, Some(&mut *network)) } else { (&mut *network, None) };
            let mut fold_scaling = None;
            let (problem, scaling) = match whole.take() {
                Some(problem) => (problem, &scaling),
                None => self
                    .problem(Some(index - 1), solvers)
                    .map(|(problem, scaling)| (problem, &*fold_scaling.insert(scaling)))?,
            };
            let mut scribe = Scribe { task: self, index, scaling, ledger: &mut ledger, world };
            history = history.or(scribe.solve_path(problem, solvers)?);
        }
        Ok(self.conclude(ledger.close(network)?, &scaling, history))
    }

    /// With pooled moments a rank needs no other to solve a problem, so the ranks share them out.
    fn is_divided(&self) -> bool {
        self.plan.storage == Storage::Gram && self.algorithm.method == Method::Coordinate
    }

    fn is_wide(&self, held_out: Option<usize>) -> bool {
        training_rows(&self.tallies, held_out).iter().sum::<f64>() <= self.layout.order.len() as f64
    }

    /// Collective: the problem of the rows outside a fold, centred, scaled and weighted on those rows.
    fn problem(&self, held_out: Option<usize>, network: &mut Network) -> Result<(Problem<'_>, Scaling)> {
        let training = self.data.training(held_out);
        let summary = pool_summaries(&training.summary(self.layout.order.len()), network)?;
        let scaling = Scaling::new(&summary, self.model, &self.layout, self.features.names)?;
        let first_fit = matches!(self.model.group_weights, GroupWeights::Adaptive)
            .then(|| {
                let mut squared = self.data.training(held_out).into_loss(LossKind::Squared, &scaling);
                adaptive::first_fit(squared.as_mut(), &scaling.diagonal, self.is_wide(held_out), network)
            })
            .transpose()?;
        let penalty = self.layout.penalty(self.model, first_fit.as_deref());
        Ok((Problem::new(training.into_loss(self.model.loss, &scaling), penalty, &scaling), scaling))
    }

    /// Collective.
    fn lambdas(&self, problem: &mut Problem<'_>, network: &mut Network) -> Result<Vec<f64>> {
        // Ridge regression has no λ_max; as in glmnet, the grid starts at that of a tiny α.
        const LEAST_ALPHA: f64 = 1e-3;
        let (count, ratio) = match &self.model.lambdas {
            Lambdas::Given(lambdas) => return Ok(lambdas.clone()),
            &Lambdas::Path { count, ratio } => {
                (count, ratio.unwrap_or(if self.is_wide(None) { 1e-2 } else { 1e-4 }))
            }
        };
        let descent = problem.evaluate(None, &mut vec![0.0; self.layout.columns()], network)?.descent;
        let largest = if self.model.alpha > 0.0 {
            problem.penalty().dual_norm(&descent)
        } else {
            let of_group = |group: &super::penalty::Group| {
                crate::linalg::norm(&descent[group.columns.clone()]) / (LEAST_ALPHA * group.weights.ridge)
            };
            problem.penalty().penalized().map(of_group).fold(0.0, f64::max)
        };
        Ok(if largest > 0.0 { geometric_grid(largest, ratio, count) } else { vec![0.0] })
    }

    fn conclude(&self, progress: Progress, scaling: &Scaling, history: Option<History>) -> Fit {
        let Progress { lambdas, mut paths, .. } = progress;
        let cross_validation = self.model.folds.as_ref().map(|folds| {
            let names = (0..self.tallies.len()).map(|fold| folds.name(fold)).collect();
            CrossValidation::new(&paths[1..], self.tallies.iter().map(|tally| tally.weight).collect(), names)
        });
        let constant = self.layout.order.iter().zip(&scaling.scales).filter(|&(_, &scale)| scale == 0.0);
        Fit {
            lambdas,
            points: paths.swap_remove(0),
            null_objective: scaling.null_objective,
            constant_columns: constant.map(|(&column, _)| column).collect(),
            response_is_constant: scaling.null_objective == 0.0,
            cross_validation,
            history,
        }
    }
}
