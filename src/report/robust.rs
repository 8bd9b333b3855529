//! What `dlasso robust` tells its user: the summary, warnings about the answer, and the plan of a job.

use std::cmp::Reverse;

use crate::control::Ending;
use crate::network::Graph;
use crate::robust::{Noise, Problem, Settings, Share, Solution};
use crate::text::{bytes, counted, listing, number};

/// How far above its natural size λ must be to take the blame for a missed tolerance.
const STIFF: f64 = 1e3;

pub fn summary(problem: &Problem, settings: &Settings, solution: &Solution) -> String {
    let share = &problem.share;
    let ending = match solution.ending {
        Ending::Converged => "converged",
        Ending::Stalled => "stalled",
        Ending::OutOfIterations => "not converged",
    };
    let support = format!("{} of {} entries", solution.support.len(), share.shape.length);
    let mut lines = vec![
        format!("problem  {}, λ = {}", sizes(share), problem.model.lambda),
        format!(
            "solver   {}, {ending} after {}",
            settings.method.name(),
            counted(solution.iterations, "iteration")
        ),
        format!("value    objective {}, relative gap {:.1e}", number(solution.objective), solution.gap),
        format!("support  {}", with_list(support, listing(&solution.support, 20))),
    ];
    let (bad, present) = bad_and_present(problem, solution);
    if problem.model.noise == Noise::Sparse {
        lines.push(format!("bad      {bad} of {}", counted(present, "reading")));
    }
    if bad > 0 {
        let mut by_signal = vec![0; share.total_signals];
        solution.agents.iter().flat_map(|agent| &agent.bad).for_each(|&[signal, _]| by_signal[signal] += 1);
        lines.push(format!("         signals with the most: {}", worst(by_signal.into_iter(), "signal")));
        let by_agent = solution.agents.iter().map(|agent| agent.bad.len());
        lines.push(format!("         agents with the most: {}", worst(by_agent, "agent")));
    }
    let missing = share.total_signals * share.shape.readings - present;
    if missing > 0 {
        lines.push(format!("missing  {}", counted(missing, "reading")));
    }
    lines.join("\n")
}

/// Why the answer may not be the one the user is after.
pub fn warning(problem: &Problem, settings: &Settings, solution: &Solution) -> Option<String> {
    let (bad, present) = bad_and_present(problem, solution);
    let missed =
        format!("the gap is {:.1e}, above solver.tol = {:e}", solution.gap, settings.stopping.tolerance);
    let advice = format!("for these matrices, try λ near {}", number(problem.scales.balanced_lambda));
    let is_sparse = problem.model.noise == Noise::Sparse;
    let is_stiff = is_sparse && problem.scales.stiffness > STIFF;
    let mut causes = String::new();
    if solution.is_at_rounding {
        causes += "; on this data, rounding to double precision can leave a gap that large";
    }
    if is_stiff {
        causes += &format!("; so large a λ magnifies every misfit: {advice}");
    }
    Some(match solution.ending {
        Ending::OutOfIterations => format!("{missed}, at the end of solver.max_iterations{causes}"),
        Ending::Stalled if settings.method.tracking().is_some() => format!(
            "the run stalled: {missed}; inexact averaging stops short of the minimiser, which \
             solver.method = \"consensus\" reaches with neighbour messages too"
        ),
        Ending::Stalled => format!("the run stalled: {missed}, and has stopped falling{causes}"),
        _ if !is_sparse || solution.objective == 0.0 => return None,
        _ if solution.support.is_empty() || 2 * bad > present => {
            format!("S takes {bad} of the {present} readings as errors, so λ may be too small; {advice}")
        }
        _ if bad == 0 => {
            format!("S is empty: if some readings are bad, λ is too large to find them; {advice}")
        }
        _ => return None,
    })
}

/// The shards of a job, and the bytes that `memory` says each needs.
pub fn plan(shares: &[Share], settings: &Settings, graph: &Graph, memory: impl Fn(&Share) -> u64) -> String {
    let mut lines = vec![
        format!("problem  {}", sizes(&shares[0])),
        format!("solver   {}", settings.method.name()),
        format!("network  {}, {}", counted(shares.len(), "rank"), counted(graph.edges().count(), "edge")),
        format!("\n{:<12}{:>14}{:>14}", "ranks", "signals each", "memory each"),
    ];
    let mut first = 0;
    for alike in shares.chunk_by(|a, b| a.shape == b.shape) {
        let last = first + alike.len() - 1;
        let ranks = if last == first { first.to_string() } else { format!("{first}-{last}") };
        lines.push(format!("{ranks:<12}{:>14}{:>14}", alike[0].shape.signals, bytes(memory(&alike[0]))));
        first = last + 1;
    }
    lines.join("\n")
}

fn sizes(share: &Share) -> String {
    let (signals, readings) =
        (counted(share.total_signals, "signal"), counted(share.shape.readings, "reading"));
    format!("{signals} of length {}, {readings} each", share.shape.length)
}

fn bad_and_present(problem: &Problem, solution: &Solution) -> (usize, usize) {
    let missing: usize = solution.agents.iter().map(|agent| agent.missing.len()).sum();
    let bad = solution.agents.iter().map(|agent| agent.bad.len()).sum();
    (bad, problem.share.total_signals * problem.share.shape.readings - missing)
}

fn with_list(head: String, list: String) -> String {
    if list.is_empty() { head } else { format!("{head}: {list}") }
}

/// `agent 3 (12), agent 0 (9)`: the largest few counts.
fn worst(counts: impl Iterator<Item = usize>, noun: &str) -> String {
    let mut ranking: Vec<(usize, usize)> = counts.enumerate().filter(|&(_, count)| count > 0).collect();
    ranking.sort_by_key(|&(_, count)| Reverse(count));
    listing(ranking.iter().take(4).map(|(index, count)| format!("{noun} {index} ({count})")), 4)
}
