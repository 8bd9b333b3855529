//! The mean of all agents' vectors from exchanges with neighbours alone, in as few rounds as the graph allows.
//!
//! Rounds of mixing apply a polynomial in the graph's Laplacian, which has the value 1 at zero and so
//! keeps the mean. The conjugate residual method finds the one that is least at the other eigenvalues.
//! It is never slower than Chebyshev mixing, and is exact after one round for each distinct eigenvalue:
//! one on the complete graph, and half the agents on a ring.

use std::iter::zip;

use faer::Mat;

use super::{Graph, Network};
use crate::error::Result;
use crate::linalg::{Eigen, dot};

/// The share of the agents' disagreement that may be left.
const ACCURACY: f64 = 1e-6;
/// The polynomial must be small this near each eigenvalue too, or it would magnify rounding errors.
const BLUR: f64 = 1e-13;

/// x ← x − rate·Lx + momentum·(x − the x before), for the Laplacian L.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
struct Round {
    rate: f64,
    momentum: f64,
}

impl Round {
    /// Takes a value and its entry of Lx.
    #[inline]
    fn apply(self, value: &mut f64, last_move: &mut f64, disagreement: f64) {
        *last_move = self.momentum * *last_move - self.rate * disagreement;
        *value += *last_move;
    }
}

pub struct Mixer {
    rounds: Vec<Round>,
    last_move: Vec<f64>,
    neighbor_sum: Vec<f64>,
}

impl Mixer {
    /// Collective: the root plans the rounds, as eigenvalues differ between processors.
    pub fn new(network: &mut Network) -> Result<Self> {
        let rounds = if network.is_root() { plan_rounds(network.graph()) } else { Vec::new() };
        Ok(Self { rounds: network.share(rounds)?, last_move: Vec::new(), neighbor_sum: Vec::new() })
    }

    /// That one average takes.
    pub fn rounds(&self) -> usize {
        self.rounds.len()
    }

    /// Collective: replaces `values` by their mean over all agents, to within [`ACCURACY`].
    pub fn average(&mut self, values: &mut [f64], network: &mut Network) -> Result<()> {
        let degree = network.neighbors().len() as f64;
        self.neighbor_sum.resize(values.len(), 0.0);
        self.last_move.clear();
        self.last_move.resize(values.len(), 0.0);
        for round in &self.rounds {
            network.sum_neighbors(values, &mut self.neighbor_sum)?;
            for (value, (last_move, others)) in
                zip(&mut *values, zip(&mut self.last_move, &self.neighbor_sum))
            {
                round.apply(value, last_move, degree * *value - others);
            }
        }
        Ok(())
    }
}

fn plan_rounds(graph: &Graph) -> Vec<Round> {
    let mut laplacian = Mat::zeros(graph.agents(), graph.agents());
    for [a, b] in graph.edges() {
        laplacian[(b, a)] = -1.0;
        laplacian[(a, a)] += 1.0;
        laplacian[(b, b)] += 1.0;
    }
    let eigen = Eigen::new(laplacian.as_ref());
    let blur = BLUR * eigen.largest();
    let spectrum: Vec<f64> =
        eigen.values[1..].iter().flat_map(|value| [value - blur, value + blur]).collect();

    // What is left of a disagreement of 1 along each eigenvector.
    let (mut left, mut last_move) = (vec![1.0f64; spectrum.len()], vec![0.0; spectrum.len()]);
    let (mut rounds, mut last) = (Vec::new(), None);
    while left.iter().any(|share| share.abs() > ACCURACY) {
        let product: Vec<f64> = zip(&spectrum, &left).map(|(value, share)| value * share).collect();
        let energy = dot(&left, &product);
        let step = energy / dot(&product, &product);
        let weight = last.map_or(1.0, |before: f64| (1.0 - step * energy / before).recip());
        let round = Round { rate: weight * step, momentum: weight - 1.0 };
        (0..left.len()).for_each(|k| round.apply(&mut left[k], &mut last_move[k], product[k]));
        last = Some(weight * step * energy);
        rounds.push(round);
    }
    rounds
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::network::testing::on_agents;
    use crate::network::{Collectives, Topology};

    #[test]
    fn every_agent_gets_the_mean_on_every_graph() {
        use Topology::*;
        let drawn = [Geometric { radius: 0.3, seed: 0 }, Random { connectivity: 0.3, seed: 1 }];
        for topology in [Complete, Ring, Line, Star, Grid].iter().chain(&drawn) {
            for agents in [1, 10, 37] {
                on_agents(agents, topology.clone(), Collectives::Tree, |network| {
                    let mut values = [network.rank() as f64, f64::from(network.is_root())];
                    Mixer::new(network).unwrap().average(&mut values, network).unwrap();
                    let size = agents as f64;
                    assert!((values[0] - (size - 1.0) / 2.0).abs() < ACCURACY * size * size, "{topology:?}");
                    assert!((values[1] - 1.0 / size).abs() < ACCURACY, "{topology:?} on {agents}");
                });
            }
        }
    }

    #[test]
    fn a_ring_takes_the_rounds_of_its_diameter() {
        let rounds = |topology, agents| plan_rounds(&Graph::new(&topology, agents).unwrap()).len();
        assert_eq!(
            [1, 2, 3, 10, 64, 300].map(|agents| rounds(Topology::Ring, agents)),
            [0, 1, 1, 5, 32, 150]
        );
        assert_eq!([rounds(Topology::Complete, 64), rounds(Topology::Star, 64)], [1, 2]);
    }
}
