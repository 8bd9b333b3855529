//! Average consensus: each agent estimates the mean of all agents' inputs from its neighbours'
//! messages alone. The dynamic trackers are those of Zhu and Martínez (2010).
//!
//! Mixing uses the weight 1/(1 + max(d_r, d_l)) on the edge between agents of degrees d_r and d_l.
//! The weights are symmetric, so mixing conserves the sum over agents, and every agent keeps some
//! of its own value, so that it converges on bipartite graphs too.

use super::Network;
use crate::error::Result;

/// How an estimate follows the inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tracking {
    /// Starts afresh from each input, and mixes this many times.
    Static { rounds: usize },
    /// Mixes once, and adds the change in the input.
    FirstOrder,
    /// Mixes once, and adds a first-order estimate of the mean change in the inputs.
    SecondOrder,
}

/// One agent's estimate of the mean. Over all agents, the estimates sum to the latest inputs.
pub struct Tracker {
    tracking: Tracking,
    /// One for each neighbour.
    weights: Vec<f64>,
    /// The estimate, followed at second order by the estimate of its change.
    state: Vec<f64>,
    neighbor_sum: Vec<f64>,
    last_input: Vec<f64>,
    last_change: Vec<f64>,
}

impl Tracker {
    /// A tracker of `length` values whose inputs have been zero so far. Local.
    pub fn new(tracking: Tracking, length: usize, network: &Network) -> Self {
        let degree = |agent| network.graph().neighbors(agent).len();
        let weight = |&other: &usize| 1.0 / (1 + degree(other).max(degree(network.rank()))) as f64;
        let words = if tracking == Tracking::SecondOrder { 2 * length } else { length };
        Self {
            tracking,
            weights: network.neighbors().iter().map(weight).collect(),
            state: vec![0.0; words],
            neighbor_sum: vec![0.0; words],
            last_input: vec![0.0; length],
            last_change: vec![0.0; length],
        }
    }

    /// Puts a new tracker where a long run on the constant `input` would. One global sum.
    pub fn settle(&mut self, input: &[f64], network: &mut Network) -> Result<()> {
        self.last_input.copy_from_slice(input);
        let estimate = &mut self.state[..input.len()];
        estimate.copy_from_slice(input);
        network.sum(estimate)?;
        estimate.iter_mut().for_each(|sum| *sum /= network.size() as f64);
        Ok(())
    }

    /// Takes the next input, and returns the estimate of the mean. Only neighbours are involved.
    pub fn update(&mut self, input: &[f64], network: &mut Network) -> Result<&[f64]> {
        if let Tracking::Static { rounds } = self.tracking {
            self.state.copy_from_slice(input);
            (0..rounds).try_for_each(|_| self.mix(network))?;
            return Ok(&self.state);
        }
        self.mix(network)?;
        let (estimates, mean_changes) = self.state.split_at_mut(input.len());
        for (index, estimate) in estimates.iter_mut().enumerate() {
            let change = input[index] - self.last_input[index];
            *estimate += match mean_changes.get_mut(index) {
                Some(mean_change) => {
                    *mean_change += change - std::mem::replace(&mut self.last_change[index], change);
                    *mean_change
                }
                None => change,
            };
        }
        self.last_input.copy_from_slice(input);
        Ok(estimates)
    }

    /// One round: h ← h + Σ_r σ_r·(h_r − h).
    fn mix(&mut self, network: &mut Network) -> Result<()> {
        network.weigh_neighbors(&self.state, |slot| self.weights[slot], &mut self.neighbor_sum)?;
        let own_weight = 1.0 - self.weights.iter().sum::<f64>();
        for (value, received) in self.state.iter_mut().zip(&self.neighbor_sum) {
            *value = own_weight * *value + received;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::network::testing::on_agents;
    use crate::network::{Collectives, Topology};

    const ALL: [Tracking; 3] =
        [Tracking::Static { rounds: 120 }, Tracking::FirstOrder, Tracking::SecondOrder];

    /// Runs `agent` with each tracker on six agents: an even ring, and two graphs of uneven degrees.
    fn everywhere(agent: impl Fn(Tracker, &mut Network) + Sync) {
        for topology in [Topology::Ring, Topology::Star, Topology::Grid] {
            for tracking in ALL {
                on_agents(6, topology.clone(), Collectives::Tree, |network| {
                    agent(Tracker::new(tracking, 1, network), network);
                });
            }
        }
    }

    #[test]
    fn the_estimates_sum_to_the_inputs_however_these_move() {
        everywhere(|mut tracker, network| {
            for slot in 0..8 {
                let input = ((7 * slot + 3) * (network.rank() + 2) % 11) as f64;
                let estimate = tracker.update(&[input], network).unwrap()[0];
                let [estimates, inputs] = network.sum_scalars([estimate, input]).unwrap();
                assert!((estimates - inputs).abs() < 1e-10);
            }
        });
    }

    #[test]
    fn a_constant_input_leads_to_its_mean() {
        everywhere(|mut tracker, network| {
            // Alternating inputs are the ones that oscillate for ever on an even ring with weights 1/d.
            let input = [(network.rank() % 2) as f64];
            let slots = if tracker.tracking == ALL[0] { 0 } else { 150 };
            for _ in 0..slots {
                tracker.update(&input, network).unwrap();
            }
            assert!((tracker.update(&input, network).unwrap()[0] - 0.5).abs() < 1e-8);
        });
    }

    #[test]
    fn a_settled_tracker_stays_at_the_mean() {
        everywhere(|mut tracker, network| {
            let input = [network.rank() as f64];
            tracker.settle(&input, network).unwrap();
            assert!((tracker.update(&input, network).unwrap()[0] - 2.5).abs() < 1e-8);
        });
    }

    #[test]
    fn only_second_order_follows_a_ramp_without_lag() {
        let lag = |tracking| {
            on_agents(4, Topology::Ring, Collectives::Tree, |network| {
                let mut tracker = Tracker::new(tracking, 1, network);
                let slope = network.rank() as f64;
                (1..=60).fold(0.0, |_, slot| tracker.update(&[slope * f64::from(slot)], network).unwrap()[0])
                    - 90.0
            })[0]
        };
        assert!(lag(Tracking::FirstOrder).abs() > 1.0 && lag(Tracking::SecondOrder).abs() < 1e-9);
    }
}
