//! The datasets of a result.

use super::history::write_history;
use crate::error::Result;
use crate::io::Writer;
use crate::network::Network;
use crate::robust::{Problem, Solution};

/// Collective.
pub fn write_result(
    problem: &Problem,
    solution: &Solution,
    writer: &mut Writer,
    network: &mut Network,
) -> Result<()> {
    let share = &problem.share;
    let by_reading = [share.total_signals, share.shape.readings];
    writer.gather_array("Y", &[share.total_signals, share.shape.length], network, &solution.signals)?;
    writer.gather_array("S", &by_reading, network, &solution.errors)?;
    writer.gather_array("dual", &by_reading, network, &solution.dual)?;
    writer.integers("support", solution.support.iter().copied());
    writer.scalar("lambda", problem.model.lambda);
    writer.scalar("objective", solution.objective);
    writer.scalar("gap", solution.gap);
    writer.scalar("iterations", solution.iterations as i64);
    write_history(&solution.history, writer);

    let agents = solution.agents.iter();
    let owners =
        agents.clone().enumerate().flat_map(|(rank, agent)| agent.signals.clone().map(move |_| rank));
    writer.integers("owner", owners);
    write_places("bad_readings", agents.clone().flat_map(|agent| &agent.bad), writer);
    write_places("missing_readings", agents.flat_map(|agent| &agent.missing), writer);
    Ok(())
}

fn write_places<'a>(name: &str, places: impl Iterator<Item = &'a [usize; 2]>, writer: &mut Writer) {
    let indices: Vec<i64> = places.flatten().map(|&index| index as i64).collect();
    writer.array(name, &[indices.len() / 2, 2], &indices);
}
