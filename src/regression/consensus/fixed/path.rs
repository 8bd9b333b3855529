//! One path: for each λ, cycles of rounds between certificates of the root's estimate.

use super::agent::{Agent, Parameters};
use crate::control::{Stopping, StoppingRule};
use crate::error::Result;
use crate::network::Network;
use crate::regression::consensus::{CYCLE, History};
use crate::regression::iterate::{Iterate, PathToSolve, Recorder};
use crate::regression::loss::Loss;
use crate::regression::path::nonzero;

/// Cycles without a gain after which a fit has stalled.
const PATIENCE: usize = 2000;

/// Collective.
pub fn solve_path<L: Loss>(
    PathToSolve { problem, lambdas, mut start }: PathToSolve<'_, L>,
    stopping: Stopping,
    parameters: Parameters,
    mut history: Option<&mut History>,
    network: &mut Network,
    recorder: &mut impl Recorder<L>,
) -> Result<()> {
    let (mut iterate, mut agent, all) = (Iterate::new(problem), None, &problem.whole.coefficients);
    for (index, lambda) in lambdas {
        iterate.restart((index, lambda), &start);
        iterate.evaluate_whole(network)?;
        history.iter_mut().for_each(|history| history.begin_lambda(index));
        let mut rule = StoppingRule::new(stopping, PATIENCE);
        while rule.check(iterate.standing()).is_none()
            && !iterate.certificate.is_at_floor(stopping.tolerance)
            && iterate.certificate.objective.is_finite()
        {
            recorder.pause(&[&iterate], network)?;
            let agent = agent.get_or_insert_with(|| Agent::new(&mut iterate, parameters, network));
            for _ in 0..CYCLE.min(stopping.max_iterations - iterate.iterations) {
                agent.step(&mut iterate.position, lambda, network)?;
                iterate.iterations += 1;
                history.iter_mut().for_each(|history| history.note_round(all, &agent.estimate));
            }
            iterate.beta.copy_from_slice(&agent.estimate);
            network.broadcast(&mut iterate.beta)?;
            iterate.evaluate_whole(network)?;
        }
        let own =
            agent.as_ref().filter(|_| iterate.iterations > 0).map_or(&iterate.beta, |agent| &agent.estimate);
        history.iter_mut().for_each(|history| history.end_lambda(all, own));
        start = nonzero(&iterate.beta, all);
        recorder.record(&[&iterate], network)?;
    }
    Ok(())
}
