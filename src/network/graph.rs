//! Which agents may talk to which: topologies, and the spanning tree that exact sums can follow.

use std::collections::VecDeque;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::bounds::{Range, Validity};
use crate::error::{Result, bad_input, require};
use crate::text::{counted, listing};

/// Which agents are neighbours: a family of graphs, one for each number of agents.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Topology {
    /// Every pair.
    Complete,
    /// Those of consecutive ranks, and the last with the first.
    Ring,
    /// Those of consecutive ranks.
    Line,
    /// Agent 0 with each other.
    Star,
    /// A nearly square lattice.
    Grid,
    /// Agents at random points of the unit square.
    Geometric {
        /// They are joined when within this distance.
        radius: f64,
        /// It decides the points.
        seed: u64,
    },
    /// Edges at random.
    Random {
        /// Their share of all possible edges.
        connectivity: f64,
        /// It decides the edges.
        seed: u64,
    },
    /// These pairs of ranks, which must connect all.
    Edges(Vec<[usize; 2]>),
}

impl Topology {
    pub(crate) fn validate(&self) -> Validity {
        match *self {
            Self::Geometric { radius, .. } => Range::POSITIVE.check("network.radius", radius),
            Self::Random { connectivity, .. } => Range::SHARE.check("network.connectivity", connectivity),
            _ => Ok(()),
        }
    }
}

/// A connected, undirected graph without loops.
#[derive(Clone, Debug)]
pub struct Graph {
    neighbors: Vec<Vec<usize>>,
}

impl Graph {
    /// The same graph on every rank, or the reason why there is no connected one.
    pub fn new(topology: &Topology, agents: usize) -> Result<Self> {
        let path = (1..agents).map(|agent| [agent - 1, agent]);
        Ok(match *topology {
            Topology::Complete => Self::from_edges(agents, all_pairs(agents)),
            Topology::Line => Self::from_edges(agents, path),
            Topology::Ring => Self::from_edges(agents, path.chain([[agents - 1, 0]])),
            Topology::Star => Self::from_edges(agents, (1..agents).map(|agent| [0, agent])),
            Topology::Grid => {
                let width = agents.div_ceil(agents.isqrt());
                let across = path.filter(|[_, right]| right % width != 0);
                let down = (width..agents).map(|below| [below - width, below]);
                Self::from_edges(agents, across.chain(down))
            }
            Topology::Geometric { radius, seed } => Self::geometric(agents, radius, seed)?,
            Topology::Random { connectivity, seed } => Self::random(agents, connectivity, seed)?,
            Topology::Edges(ref edges) => Self::listed(agents, edges)?,
        })
    }

    pub fn agents(&self) -> usize {
        self.neighbors.len()
    }

    /// In increasing order.
    pub fn neighbors(&self, agent: usize) -> &[usize] {
        &self.neighbors[agent]
    }

    /// Each edge once, lower end first.
    pub fn edges(&self) -> impl Iterator<Item = [usize; 2]> {
        (0..self.agents())
            .flat_map(|a| self.neighbors[a].iter().filter(move |&&b| a < b).map(move |&b| [a, b]))
    }

    /// Each agent's parent in a spanning tree rooted at agent 0, which is its own parent.
    ///
    /// An agent adopts two children a turn and then queues again, so that a dense graph gets a
    /// tree of logarithmic depth and not a star whose hub would carry every message.
    pub fn spanning_tree(&self) -> Vec<usize> {
        let mut parents = vec![None; self.agents()];
        parents[0] = Some(0);
        let mut queue = VecDeque::from([0]);
        while let Some(agent) = queue.pop_front() {
            let orphans = self.neighbors[agent].iter().filter(|&&other| parents[other].is_none());
            let adopted: Vec<usize> = orphans.take(2).copied().collect();
            for &child in &adopted {
                parents[child] = Some(agent);
                queue.push_back(child);
            }
            if adopted.len() == 2 {
                queue.push_back(agent);
            }
        }
        parents.into_iter().map(|parent| parent.expect("the graph is connected")).collect()
    }

    fn from_edges(agents: usize, edges: impl IntoIterator<Item = [usize; 2]>) -> Self {
        let mut neighbors = vec![Vec::new(); agents];
        for [a, b] in edges.into_iter().filter(|[a, b]| a != b) {
            neighbors[a].push(b);
            neighbors[b].push(a);
        }
        for list in &mut neighbors {
            list.sort_unstable();
            list.dedup();
        }
        Self { neighbors }
    }

    fn listed(agents: usize, edges: &[[usize; 2]]) -> Result<Self> {
        for &[a, b] in edges {
            require!(
                a.max(b) < agents,
                "network.edges has the edge [{a}, {b}], but rank {} does not exist: this job has {}, numbered from 0",
                a.max(b),
                counted(agents, "rank")
            );
        }
        let graph = Self::from_edges(agents, edges.iter().copied());
        let parts = graph.parts();
        require!(
            parts.len() == 1,
            "network.edges leaves the graph disconnected, in the parts {}",
            listing(parts.iter().map(|part| format!("{{{}}}", listing(part, 12))), 8)
        );
        Ok(graph)
    }

    fn geometric(agents: usize, radius: f64, seed: u64) -> Result<Self> {
        Self::redraw(agents, seed, format!("network.radius = {radius}"), |random| {
            let points: Vec<[f64; 2]> = (0..agents).map(|_| random.random()).collect();
            let distance =
                |a: usize, b: usize| (points[a][0] - points[b][0]).hypot(points[a][1] - points[b][1]);
            all_pairs(agents).filter(|&[a, b]| distance(a, b) <= radius).collect()
        })
    }

    fn random(agents: usize, connectivity: f64, seed: u64) -> Result<Self> {
        let mut pairs: Vec<_> = all_pairs(agents).collect();
        let count = (connectivity * pairs.len() as f64).round() as usize;
        Self::redraw(agents, seed, format!("network.connectivity = {connectivity}"), |random| {
            pairs.partial_shuffle(random, count).0.to_vec()
        })
    }

    /// Draws edges until they connect the agents, for at most a second or two.
    fn redraw(
        agents: usize,
        seed: u64,
        setting: String,
        mut draw: impl FnMut(&mut ChaCha8Rng) -> Vec<[usize; 2]>,
    ) -> Result<Self> {
        let draws = (50_000_000 / (agents * agents)).clamp(20, 20_000);
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        (0..draws)
            .map(|_| Self::from_edges(agents, draw(&mut random)))
            .find(|graph| graph.parts().len() == 1)
            .ok_or_else(|| {
                bad_input!("{setting} left {agents} ranks disconnected in each of {draws} draws; raise it")
            })
    }

    /// The connected components.
    fn parts(&self) -> Vec<Vec<usize>> {
        let mut seen = vec![false; self.agents()];
        let mut parts = Vec::new();
        for start in 0..self.agents() {
            let mut part = Vec::new();
            let mut pending = vec![start];
            while let Some(agent) = pending.pop() {
                if !std::mem::replace(&mut seen[agent], true) {
                    part.push(agent);
                    pending.extend(&self.neighbors[agent]);
                }
            }
            if !part.is_empty() {
                part.sort_unstable();
                parts.push(part);
            }
        }
        parts
    }
}

fn all_pairs(agents: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..agents).flat_map(move |a| (a + 1..agents).map(move |b| [a, b]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_topology_is_connected_and_its_tree_uses_its_edges() {
        use Topology::*;
        let drawn = [Geometric { radius: 0.4, seed: 1 }, Random { connectivity: 0.5, seed: 1 }];
        for topology in [Complete, Ring, Line, Star, Grid].iter().chain(&drawn) {
            for agents in 1..=17 {
                let graph = Graph::new(topology, agents).unwrap();
                assert_eq!(graph.parts().len(), 1, "{topology:?} on {agents}");
                for (child, parent) in graph.spanning_tree().into_iter().enumerate().skip(1) {
                    assert!(graph.neighbors(child).contains(&parent));
                }
            }
        }
    }

    #[test]
    fn edge_counts_are_those_of_the_shapes() {
        let edges = |topology| Graph::new(&topology, 9).unwrap().edges().count();
        assert_eq!(
            [Topology::Complete, Topology::Ring, Topology::Line, Topology::Star, Topology::Grid].map(edges),
            [36, 9, 8, 8, 12]
        );
        assert_eq!(edges(Topology::Random { connectivity: 0.5, seed: 3 }), 18);
    }

    #[test]
    fn the_tree_of_a_complete_graph_has_no_hub() {
        let parents = Graph::new(&Topology::Complete, 1000).unwrap().spanning_tree();
        assert!(parents.iter().filter(|&&parent| parent == 0).count() < 20);
    }

    #[test]
    fn a_graph_that_cannot_connect_is_refused() {
        let error = Graph::new(&Topology::Edges(vec![[0, 1], [2, 3]]), 4).unwrap_err();
        assert!(error.to_string().contains("{0, 1}, {2, 3}"));
        assert!(Graph::new(&Topology::Geometric { radius: 0.01, seed: 0 }, 10).is_err());
    }
}
