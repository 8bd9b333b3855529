//! Carries a solver's iterates to the record of progress, in the user's units.

use crate::error::Result;
use crate::network::Network;
use crate::regression::iterate::{Iterate, Recorder};
use crate::regression::layout::Layout;
use crate::regression::loss::Loss;
use crate::regression::path::{Point, nonzero};
use crate::regression::progress::ProgressKeeper;

pub struct PathRecorder<'a, 'b, 'c> {
    pub layout: &'a Layout,
    pub tolerance: f64,
    pub keeper: &'a mut ProgressKeeper<'b, 'c>,
    /// All ranks, when the solver's own network is this rank alone.
    pub world: Option<&'a mut Network>,
}

fn point_of<L>(
    Iterate { problem, beta, certificate, iterations, .. }: &Iterate<'_, L>,
    layout: &Layout,
) -> Point {
    let model = problem.scaling.restore(&nonzero(beta, &problem.whole.coefficients), layout);
    Point { objective: certificate.objective, gap: certificate.gap, iterations: *iterations, ..model }
}

impl<L: Loss> Recorder<L> for PathRecorder<'_, '_, '_> {
    fn record(&mut self, iterates: &[&Iterate<'_, L>], network: &mut Network) -> Result<()> {
        let mut errors: Vec<f64> = iterates.iter().map(|iterate| L::test_error(&iterate.position)).collect();
        if iterates.iter().any(|iterate| iterate.problem.index > 0) {
            network.sum(&mut errors)?;
        }
        for (iterate, test_error) in iterates.iter().zip(errors) {
            let (progress, problem, index) =
                (&mut self.keeper.progress, iterate.problem.index, iterate.lambda_index);
            progress.insert(problem, index, Point { test_error, ..point_of(iterate, self.layout) });
            let before = progress.paths[problem][..index].last_mut();
            if let Some(point) = before.filter(|point| problem > 0 && point.gap <= self.tolerance) {
                point.coefficients = Vec::new();
            }
        }
        Ok(())
    }

    fn pause(&mut self, iterates: &[&Iterate<'_, L>], network: &mut Network) -> Result<()> {
        // A problem's first iterate comes last, and so stands as its guess.
        let guesses =
            iterates.iter().rev().map(|iterate| (iterate.problem.index, point_of(iterate, self.layout)));
        self.keeper.pause(iterates[0].problem.index, guesses, self.world.as_deref_mut().unwrap_or(network))
    }
}
