//! Sweeps of a large working set against the sharded residual. One sum gives a block's gradient, its
//! groups are updated from its Gram matrix, and the residual follows while the block's columns are
//! still in cache. Those are the iterates of serial descent, at one message a block.

use std::iter::zip;

use super::block::{Block, Effort};
use super::polish::is_no_worse;
use super::working_set::WorkingSet;
use crate::error::Result;
use crate::network::Network;
use crate::regression::iterate::Iterate;
use crate::regression::loss::RowLoss;

/// A point of the quadratic model: the blocks' coefficients, one block after the other, and this
/// agent's residual.
#[derive(Clone)]
struct State {
    beta: Vec<f64>,
    residual: Vec<f64>,
}

/// Collective: moves `beta`, the blocks' part of `iterate`, and returns the sweeps made.
pub fn sweep_rows(
    set: &mut WorkingSet,
    iterate: &Iterate<'_, RowLoss<'_>>,
    beta: &mut Vec<f64>,
    effort: Effort,
    network: &mut Network,
) -> Result<usize> {
    let lengths: Vec<f64> = set.blocks.iter().flat_map(Block::column_lengths).collect();
    let mut state = State { beta: std::mem::take(beta), residual: iterate.position.residual.clone() };
    let (mut other, mut first_step, mut sweeps) = (state.clone(), None, 0);
    set.anderson.forget();
    loop {
        let step = sweep(set, iterate, &mut state, &mut other, network)?;
        sweeps += 1;
        if step <= effort.reduction * *first_step.get_or_insert(step) || sweeps == effort.sweeps {
            *beta = state.beta;
            return Ok(sweeps);
        }
        let steps = zip(&other.beta, &lengths).map(|(step, length)| step * length);
        set.anderson.record_local(steps, &[&state.beta, &state.residual]);
        let is_proposed = set.anderson.propose(&mut [&mut other.beta, &mut other.residual]);
        if is_better(set, iterate.lambda, [&state, &other], is_proposed, network)? {
            std::mem::swap(&mut state, &mut other);
        }
    }
}

/// Collective: updates every group once. Leaves the change of the coefficients in `changes`, and
/// returns the length of the longest step.
fn sweep(
    set: &mut WorkingSet,
    Iterate { problem, lambda, .. }: &Iterate<'_, RowLoss<'_>>,
    state: &mut State,
    changes: &mut State,
    network: &mut Network,
) -> Result<f64> {
    let (mut start, mut longest) = (0, 0.0f64);
    for block in &mut set.blocks {
        let own = start..start + block.size();
        start = own.end;
        let (beta, steps) = (&mut state.beta[own.clone()], &mut changes.beta[own]);
        let mut gradient = std::mem::take(&mut block.gradient);
        gradient.resize(beta.len(), 0.0);
        problem.loss.gradient_of(&state.residual, &block.subset.coefficients, &mut gradient);
        network.sum(&mut gradient)?;

        steps.copy_from_slice(beta);
        longest = longest.max(block.sweep(*lambda, beta, &mut gradient, false));
        block.gradient = gradient;
        zip(&mut *steps, &*beta).for_each(|(step, beta)| *step = beta - *step);

        changes.residual.fill(0.0);
        problem.loss.add_prediction(&block.subset.coefficients, steps, &mut changes.residual);
        for ((residual, change), curvature) in
            zip(&mut state.residual, &changes.residual).zip(&set.curvature.values)
        {
            *residual -= curvature * change;
        }
    }
    // Ranks on different processors must not drift apart.
    state.beta.push(longest);
    network.broadcast(&mut state.beta)?;
    Ok(state.beta.pop().unwrap_or(longest))
}

/// Collective: whether all ranks have a proposal `then`, and it is no worse than `now`.
fn is_better(
    set: &WorkingSet,
    lambda: f64,
    [now, then]: [&State; 2],
    is_proposed: bool,
    network: &mut Network,
) -> Result<bool> {
    // The model's loss is ½·Σ residual²/curvature, up to a constant.
    let rows = zip(&now.residual, &then.residual)
        .zip(&set.curvature.values)
        .filter(|&(_, &curvature)| curvature > 0.0);
    let change = rows.map(|((now, then), curvature)| 0.5 * (then - now) * (then + now) / curvature).sum();
    let penalty = |state: &State| {
        let mut beta = &state.beta[..];
        let of_block =
            |block: &Block| block.penalty.value(beta.split_off(..block.size()).unwrap_or_default());
        if network.is_root() { lambda * set.blocks.iter().map(of_block).sum::<f64>() } else { 0.0 }
    };
    let verdict = [change, penalty(now), penalty(then), f64::from(!is_proposed)];
    let [change, penalty_now, penalty_then, failures] = network.sum_scalars(verdict)?;
    Ok(failures == 0.0 && is_no_worse(change, penalty_now, penalty_then))
}
