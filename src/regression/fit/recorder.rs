//! Carries a solver's iterates to the record of progress, in the user's units.

use super::ending::PathEnd;
use crate::error::{Result, failure};
use crate::network::Network;
use crate::regression::iterate::{Iterate, Recorder};
use crate::regression::layout::Layout;
use crate::regression::loss::Loss;
use crate::regression::path::{Point, nonzero};
use crate::regression::progress::ProgressKeeper;

pub struct PathRecorder<'a, 'b, 'c> {
    pub layout: &'a Layout,
    pub tolerance: f64,
    pub end: PathEnd<'a>,
    /// Whether it has broken off the solver, with an error, because the reported path is at its end.
    pub has_ended: bool,
    pub keeper: &'a mut ProgressKeeper<'b, 'c>,
    /// All ranks, when the solver's own network is this rank alone.
    pub world: Option<&'a mut Network>,
}

fn point_of<L: Loss>(
    Iterate { problem, beta, certificate, iterations, .. }: &Iterate<'_, L>,
    layout: &Layout,
) -> Point {
    let model = problem.scaling.restore(&nonzero(beta, &problem.whole.coefficients), layout);
    let objective = certificate.objective + problem.loss.constant();
    Point { objective, gap: certificate.gap, iterations: *iterations, ..model }
}

impl<L: Loss> Recorder<L> for PathRecorder<'_, '_, '_> {
    fn record(&mut self, iterates: &[&Iterate<'_, L>], network: &mut Network) -> Result<()> {
        iterates[0].problem.loss.verify(network)?;
        let errors: Vec<Option<f64>> = iterates
            .iter()
            .map(|iterate| L::test_error(&iterate.position, network))
            .collect::<Result<_>>()?;
        let mut totals: Vec<f64> = errors.iter().map(|error| error.unwrap_or(0.0)).collect();
        if errors.iter().any(Option::is_some) {
            network.sum(&mut totals)?;
        }
        for (iterate, test_error) in iterates.iter().zip(totals) {
            let (progress, problem, index) =
                (&mut self.keeper.progress, iterate.problem.index, iterate.lambda_index);
            progress.insert(problem, index, Point { test_error, ..point_of(iterate, self.layout) });
            let before = progress.paths[problem][..index].last_mut();
            if let Some(point) = before.filter(|point| problem > 0 && point.gap <= self.tolerance) {
                point.coefficients = Vec::new();
            }
        }
        let (progress, last) = (&self.keeper.progress, iterates[iterates.len() - 1]);
        let length = if last.problem.index == 0 { self.end.length(progress) } else { usize::MAX };
        self.has_ended = length < progress.lambdas.len() && last.lambda_index + 1 >= length;
        if self.has_ended { Err(failure!("the path has ended")) } else { Ok(()) }
    }

    fn pause(&mut self, iterates: &[&Iterate<'_, L>], network: &mut Network) -> Result<()> {
        iterates[0].problem.loss.verify(network)?;
        // A problem's first iterate comes last, and so stands as its guess.
        let guesses =
            iterates.iter().rev().map(|iterate| (iterate.problem.index, point_of(iterate, self.layout)));
        self.keeper.pause(iterates[0].problem.index, guesses, self.world.as_deref_mut().unwrap_or(network))
    }
}
