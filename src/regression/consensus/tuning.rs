//! What makes `consensus` fast without a hand-picked penalty. It acts between cycles of rounds, on
//! sums over all agents, so every agent makes the same choice.
//!
//! - The local penalty follows the ratio of how far the multipliers and the copies have moved,
//!   which balances the two parts of the distance to the solution.
//! - The edge penalty is the local one times a factor of the graph's spectrum.
//! - A cycle is a fixed-point map, and is extrapolated as one.

use faer::Mat;

use super::agent::{Agent, Parameters, State};
use crate::error::Result;
use crate::linalg::{Anderson, Eigen, axpy};
use crate::network::{Graph, Network};

/// The fewest cycles between two reviews of the penalty.
const REVIEW_CYCLES: usize = 2;
/// A smaller change of the penalty is not worth the extrapolation's memory, which it wipes.
const LEAST_CHANGE: f64 = 1.25;
/// An extrapolation is undone if the squared step after it is this many times the one before.
const SETBACK: f64 = 16.0;

pub struct Tuner {
    pub parameters: Parameters,
    edge_ratio: f64,
    anderson: Anderson,
    /// Where the current cycle began.
    cycle_start: State,
    /// Where the movement that sets the penalty is measured from.
    anchor: State,
    /// The state that the last extrapolation replaced and, if that was at the end of the last
    /// cycle, the squared step that led to it.
    fallback: State,
    fallback_step: Option<f64>,
    price_totals: Vec<f64>,
    cycles: usize,
    next_review: usize,
}

impl Tuner {
    /// Collective. With the metric scaled to the columns, an agent's Hessian has a diagonal near 1/J.
    pub fn new(relaxation: f64, network: &mut Network) -> Result<Self> {
        let mut edge_ratio = [if network.is_root() { edge_ratio(network.graph()) } else { 0.0 }];
        network.broadcast(&mut edge_ratio)?;
        let local = 1.0 / network.size() as f64;
        Ok(Self {
            parameters: Parameters { local, edge: local * edge_ratio[0], relaxation },
            edge_ratio: edge_ratio[0],
            anderson: Anderson::default(),
            cycle_start: State::default(),
            anchor: State::default(),
            fallback: State::default(),
            fallback_step: None,
            price_totals: Vec::new(),
            cycles: 0,
            next_review: 0,
        })
    }

    /// The agent has been put at a new point, or given a new problem. This comes before any cycle.
    pub fn restart(&mut self, agent: &Agent) {
        self.cycle_start.copy_from(&agent.state);
        self.anchor.copy_from(&agent.state);
        (self.fallback_step, self.cycles, self.next_review) = (None, 0, REVIEW_CYCLES);
        self.anderson.forget();
    }

    /// Collective: ends a cycle, with one sum, which also totals `others`. It may change the
    /// parameters and the agent's state.
    pub fn end_cycle(&mut self, agent: &mut Agent, others: &mut [f64], network: &mut Network) -> Result<()> {
        let (start, anchor) = (&self.cycle_start, &self.anchor);
        let State { copy, multiplier, price, edge_sum } = &agent.state;
        let (metric, Parameters { local, edge, .. }) = (&agent.metric, self.parameters);
        let of_edges = 2.0 * network.neighbors().len().max(1) as f64;
        let step = (0..metric.len()).flat_map(|j| {
            let (local, edges) = ((local * metric[j]).sqrt(), (edge * of_edges * metric[j]).sqrt());
            [
                local * (copy[j] - start.copy[j]) + (multiplier[j] - start.multiplier[j]) / local,
                edges * (edge_sum[j] - start.edge_sum[j]) / of_edges,
                (price[j] - start.price[j]) / edges,
            ]
        });
        let primal: f64 = (0..metric.len()).map(|j| (copy[j] - anchor.copy[j]).powi(2) * metric[j]).sum();
        let dual: f64 =
            (0..metric.len()).map(|j| (multiplier[j] - anchor.multiplier[j]).powi(2) / metric[j]).sum();
        let (mut movement, price_totals) = ([primal, dual], &mut self.price_totals);
        price_totals.clone_from(price);
        let squared_step = self.anderson.record(step, &[price, copy, multiplier, edge_sum], |products| {
            network.sum_together(&mut [products, &mut movement, price_totals, others])
        })?;
        // The prices must add up to zero, and extrapolation would amplify their rounding.
        for price in [&mut agent.state.price[..], &mut self.anderson.last_output()[..price_totals.len()]] {
            axpy(-1.0 / network.size() as f64, price_totals, price);
        }
        self.cycles += 1;

        match self.fallback_step.take() {
            Some(before) if squared_step.is_nan() || squared_step > SETBACK * before => {
                std::mem::swap(&mut agent.state, &mut self.fallback);
                self.anderson.forget();
            }
            _ if self.cycles >= self.next_review && self.review_penalty(movement, agent) => {
                self.anderson.forget()
            }
            _ => self.extrapolate(agent, squared_step),
        }
        self.cycle_start.copy_from(&agent.state);
        Ok(())
    }

    /// Reviews come ever more rarely, so that the penalty settles. Returns whether it has changed.
    fn review_penalty(&mut self, [primal, dual]: [f64; 2], agent: &Agent) -> bool {
        self.next_review = self.cycles + (self.cycles / 2).max(REVIEW_CYCLES);
        self.anchor.copy_from(&agent.state);
        // Half way there, in the logarithm.
        let factor = ((dual / primal).sqrt() / self.parameters.local).sqrt();
        let is_due = factor.is_finite() && factor > 0.0 && factor.ln().abs() > LEAST_CHANGE.ln();
        if is_due {
            let local = self.parameters.local * factor.clamp(0.2, 5.0);
            self.parameters = Parameters { local, edge: local * self.edge_ratio, ..self.parameters };
        }
        is_due
    }

    fn extrapolate(&mut self, agent: &mut Agent, squared_step: f64) {
        self.fallback.copy_from(&agent.state);
        let State { copy, multiplier, price, edge_sum } = &mut agent.state;
        if self.anderson.propose(&mut [price, copy, multiplier, edge_sum]) {
            self.fallback_step = Some(squared_step);
        }
    }
}

/// 1/√(λ₂·2d) for the Laplacian's second eigenvalue λ₂ and the mean degree d. It balances the
/// slowest mode of disagreement against the inertia that the edges add.
fn edge_ratio(graph: &Graph) -> f64 {
    let agents = graph.agents();
    if agents == 1 {
        return 1.0;
    }
    let mut laplacian = Mat::zeros(agents, agents);
    for [a, b] in graph.edges() {
        laplacian[(b, a)] = -1.0;
        laplacian[(a, a)] += 1.0;
        laplacian[(b, b)] += 1.0;
    }
    let inertia = 4.0 * graph.edges().count() as f64 / agents as f64;
    (Eigen::new(laplacian.as_ref()).values[1] * inertia).sqrt().recip()
}
