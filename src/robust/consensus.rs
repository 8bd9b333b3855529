//! The shrinkage of rows by agents that talk to their neighbours only.
//!
//! A row's norm is the least of ½(‖y‖²/η + η) over η ≥ 0. Each agent keeps its own copy of every
//! row's η and pays its share of the term ½η, and neighbours' copies are constrained to agree. The
//! problem stays convex, so the ADMM, which now prices these constraints too, stays exact.

use faer::Mat;

use super::Share;
use super::admm::RELAXATION;
use super::rows::row_squares;
use crate::error::Result;
use crate::linalg::Eigen;
use crate::network::{Graph, Network};

/// One agent's view of every row.
pub struct NormConsensus {
    /// This agent's share of all signals.
    weight: f64,
    degree: f64,
    /// What the graph contributes to the edge penalties.
    graph_factor: f64,
    /// η.
    norms: Vec<f64>,
    neighbor_sum: Vec<f64>,
    rows: Vec<Row>,
}

struct Row {
    /// p, the sum of the multipliers of this agent's edges. It sums to zero over the agents.
    price: f64,
    /// The sum over this agent's edges of the value on which the two ends are settling.
    edge_sum: f64,
    /// c, the same on every agent.
    edge_penalty: f64,
}

impl NormConsensus {
    /// Collective: the state that would go with `signals` and the `correlations` A_l'z_l if they
    /// were optimal. It depends on no earlier graph, so a run can resume on any.
    pub fn new(
        share: &Share,
        signals: &[f64],
        correlations: &[f64],
        penalty: f64,
        network: &mut Network,
    ) -> Result<Self> {
        let length = share.shape.length;
        let weight = share.shape.signals as f64 / share.total_signals as f64;
        let degree = network.neighbors().len() as f64;
        let mut own = vec![0.0; 2 * length + 1];
        row_squares(signals, &mut own[..length]);
        row_squares(correlations, &mut own[length..2 * length]);
        own[2 * length] = if network.is_root() { graph_factor(network.graph()) } else { 0.0 };
        let mut total = own.clone();
        network.sum(&mut total)?;
        let norms: Vec<f64> = total[..length].iter().map(|square| square.sqrt()).collect();
        let row = |row: usize| Row {
            price: 0.5 * (own[length + row] - weight * total[length + row]),
            edge_sum: degree * norms[row],
            edge_penalty: 0.0,
        };
        let mut consensus = Self {
            weight,
            degree,
            graph_factor: total[2 * length],
            norms: norms.clone(),
            neighbor_sum: vec![0.0; length],
            rows: (0..length).map(row).collect(),
        };
        consensus.tune(&norms, penalty);
        Ok(consensus)
    }

    /// Matches each row's edge penalty to the curvature ρ/(1 + ρη) of its cost in η, given the
    /// `norms` over all agents. Rows differ in size by orders of magnitude, so no one value suits all.
    pub fn tune(&mut self, norms: &[f64], penalty: f64) {
        for (row, norm) in self.rows.iter_mut().zip(norms) {
            row.edge_penalty = self.graph_factor * penalty / (1.0 + penalty * norm);
        }
    }

    /// Turns the local `squares` of the rows into their shrinkage factors. One exchange.
    pub fn shrink_factors(&mut self, squares: &mut [f64], penalty: f64, network: &mut Network) -> Result<()> {
        for ((square, norm), row) in squares.iter_mut().zip(&mut self.norms).zip(&self.rows) {
            let offset = 0.5 * self.weight + row.price - 2.0 * row.edge_penalty * row.edge_sum;
            let slope = 2.0 * row.edge_penalty * self.degree / penalty;
            let scaled = root(offset, slope, 0.5 * penalty * penalty * *square, penalty * *norm);
            (*norm, *square) = (scaled / penalty, scaled / (1.0 + scaled));
        }
        network.sum_neighbors(&self.norms, &mut self.neighbor_sum)?;
        for ((row, norm), theirs) in self.rows.iter_mut().zip(&self.norms).zip(&self.neighbor_sum) {
            let ours = self.degree * norm;
            row.price += RELAXATION * row.edge_penalty * (ours - theirs);
            row.edge_sum += RELAXATION * (0.5 * (ours + theirs) - row.edge_sum);
        }
        Ok(())
    }
}

/// The root t = ρη of offset + slope·t − pull/(1 + t)², or 0 if that is negative. The function is
/// concave and increasing, so after one step from `guess` Newton's method climbs to the root.
fn root(offset: f64, slope: f64, pull: f64, guess: f64) -> f64 {
    const MOST_STEPS: usize = 200;
    if offset >= pull {
        return 0.0;
    }
    let mut root = guess;
    for _ in 0..MOST_STEPS {
        let inverse = 1.0 / (1.0 + root);
        let pulled = pull * inverse * inverse;
        let step = (pulled - offset - slope * root) / (slope + 2.0 * pulled * inverse);
        root = (root + step).max(0.0);
        // The error after a step is about its square.
        if step.abs() <= 1e-8 * (1.0 + root) {
            break;
        }
    }
    root
}

/// 1/(J·√(μ₂·μ_max)), from the extreme positive eigenvalues of the graph's Laplacian: the edge
/// penalty that suits J agents which share a curvature of 1.
fn graph_factor(graph: &Graph) -> f64 {
    let agents = graph.agents();
    let mut laplacian = Mat::zeros(agents, agents);
    for [low, high] in graph.edges() {
        laplacian[(high, low)] = -1.0;
        laplacian[(low, low)] += 1.0;
        laplacian[(high, high)] += 1.0;
    }
    let eigen = Eigen::new(laplacian.as_ref());
    eigen.values.get(1).map_or(0.0, |second| 1.0 / (agents as f64 * (second * eigen.largest()).sqrt()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::shrink_factor;

    #[test]
    fn a_lone_agent_shrinks_as_the_group_lasso_does() {
        for norm in [0.0, 0.5, 1.0, 1.001, 7.0, 1e9] {
            for guess in [0.0, 3.0, 1e12] {
                let scaled = root(0.5, 0.0, 0.5 * norm * norm, guess);
                assert!((scaled / (1.0 + scaled) - shrink_factor(norm, 1.0)).abs() < 1e-14);
            }
        }
    }
}
