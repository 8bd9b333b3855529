//! One problem's path: it starts the chosen method, and carries its solutions to the ledger in the
//! user's units.

use super::Task;
use crate::error::Result;
use crate::network::Network;
use crate::regression::consensus::{self, History};
use crate::regression::coordinate;
use crate::regression::ledger::Ledger;
use crate::regression::path::{Point, Recorder, Solution, nonzero};
use crate::regression::problem::Problem;
use crate::regression::scaling::Scaling;
use crate::regression::settings::Method;

pub struct Scribe<'a, 'b, 'c> {
    pub task: &'a Task<'a>,
    pub index: usize,
    pub scaling: &'a Scaling,
    pub ledger: &'a mut Ledger<'b, 'c>,
    /// All ranks, when the solver's own network is this rank alone.
    pub world: Option<&'a mut Network>,
}

impl Scribe<'_, '_, '_> {
    /// Collective.
    pub fn solve_path(&mut self, problem: Problem<'_>, network: &mut Network) -> Result<Option<History>> {
        let (task, scaling, progress) = (self.task, self.scaling, &self.ledger.progress);
        let finished = &progress.paths[self.index];
        let (first, lambdas) = (finished.len(), progress.lambdas[finished.len()..].to_vec());
        let start = match progress.guesses.get(&self.index).or(finished.last()) {
            Some(point) => {
                scaling.apply(point.intercept, &point.dense(task.layout.order.len()), &task.layout)
            }
            None => vec![0.0; task.layout.columns()],
        };
        let stopping = task.algorithm.stopping;
        match task.algorithm.method {
            Method::Coordinate => {
                coordinate::solve_path(problem, &lambdas, start, stopping, &task.plan, network, self)
                    .map(|()| None)
            }
            Method::Consensus { penalty, relaxation, history } => {
                let mut history = (history && self.index == 0).then(|| History::starting_at(first));
                let settings = consensus::Settings {
                    penalty,
                    relaxation,
                    stopping,
                    shard_rows: task.plan.size.shard_rows,
                };
                consensus::solve_path(problem, &lambdas, start, settings, history.as_mut(), network, self)?;
                Ok(history.map(|history| history.restored(|beta| scaling.restore(beta, &task.layout).1)))
            }
        }
    }
}

impl Recorder for Scribe<'_, '_, '_> {
    fn record(&mut self, solution: Solution, network: &mut Network) -> Result<()> {
        let Task { data, model, layout, .. } = self.task;
        let (intercept, coefficients) = self.scaling.restore(&solution.beta, layout);
        let Solution { certificate, iterations, .. } = solution;
        let mut point = Point {
            intercept,
            coefficients,
            objective: certificate.objective,
            gap: certificate.gap,
            iterations,
            test_error: 0.0,
        };
        if let Some(fold) = self.index.checked_sub(1) {
            [point.test_error] = network.sum_scalars([data.test_error(fold, &point, model.loss, layout)])?;
        }
        self.ledger.progress.paths[self.index].push(point);
        Ok(())
    }

    fn pause(&mut self, beta: &[f64], network: &mut Network) -> Result<()> {
        let guess = || {
            let (intercept, coefficients) =
                self.scaling.restore(&nonzero(beta, 0..beta.len()), &self.task.layout);
            Point { intercept, coefficients, ..Point::default() }
        };
        self.ledger.pause(self.index, guess, self.world.as_deref_mut().unwrap_or(network))
    }
}
