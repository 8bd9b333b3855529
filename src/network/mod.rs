//! The agents' network: exchanges with neighbours, exact global sums, and a count of the traffic.
//!
//! This is the only module that uses MPI. Every method that sends is collective unless it says
//! otherwise: all ranks must call it, in the same order. It fails only if the transport does.

mod collective;
mod graph;
#[cfg(feature = "mpi")]
pub mod launch;
mod mixing;
#[cfg(feature = "mpi")]
mod mpi_transport;
#[cfg(feature = "program")]
mod node;
#[cfg(feature = "mpi")]
mod shared_memory;
#[cfg(feature = "program")]
pub mod shortcut;
#[cfg(feature = "mpi")]
mod slots;
#[cfg(all(feature = "program", target_os = "linux"))]
pub mod sockets;
#[cfg(test)]
pub mod testing;
pub mod tracker;
mod transport;
#[cfg(feature = "program")]
pub mod watchdog;
mod wire;

/// Other systems do not show a process its connections.
#[cfg(all(feature = "program", not(target_os = "linux")))]
pub mod sockets {
    use std::time::Duration;

    pub fn hasten_local_messages() {}

    pub fn silent_host(_timeout: Duration, _interval: Duration) -> Option<std::net::IpAddr> {
        None
    }
}

use std::ops::Range;

use serde::{Deserialize, Serialize};

use collective::Piggyback;
pub use graph::{Graph, Topology};
pub use mixing::Mixer;
#[cfg(feature = "mpi")]
pub use mpi_transport::MpiTransport;
#[cfg(feature = "program")]
pub use node::NodeShare;
use transport::Alone;
pub use transport::{DEFAULT_PIECE_SIZE, Reduction, Transport};

use crate::error::{Error, Result, failure};

/// How exact global sums, and everything else that concerns all ranks, travel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Collectives {
    Allreduce,
    /// Along a spanning tree of the graph, so that every message goes to a neighbour.
    Tree,
}

#[derive(Clone, Debug)]
pub struct NetworkSettings {
    pub topology: Topology,
    pub collectives: Collectives,
    /// The most values in one call to MPI.
    pub piece_size: usize,
}

/// What one rank has sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Traffic {
    /// Rounds in which it exchanged messages with its neighbours.
    pub exchanges: u64,
    pub exchange_bytes: u64,
    /// Rounds of everything else: global sums, broadcasts and transfers of results.
    pub collectives: u64,
    pub collective_bytes: u64,
}

impl Traffic {
    pub fn rounds(&self) -> u64 {
        self.exchanges + self.collectives
    }

    pub fn bytes(&self) -> u64 {
        self.exchange_bytes + self.collective_bytes
    }
}

/// One agent's end of the network.
pub struct Network {
    rank: usize,
    graph: Graph,
    collectives: Collectives,
    /// Every rank's parent in the spanning tree.
    parents: Vec<usize>,
    children: Vec<usize>,
    transport: Box<dyn Transport>,
    traffic: Traffic,
    piggyback: Piggyback,
    outbox: Vec<f64>,
    inbox: Vec<Vec<f64>>,
}

impl Network {
    /// A network of one agent, which needs no MPI.
    pub fn alone() -> Self {
        Self::over(Box::new(Alone))
    }

    /// All agents of `transport`, each a neighbour of every other.
    pub fn over(transport: Box<dyn Transport>) -> Self {
        let mut network = Self {
            rank: transport.rank(),
            graph: Graph::new(&Topology::Complete, transport.size()).expect("a complete graph is connected"),
            collectives: Collectives::Allreduce,
            parents: Vec::new(),
            children: Vec::new(),
            transport,
            traffic: Traffic::default(),
            piggyback: Piggyback::None,
            outbox: Vec::new(),
            inbox: Vec::new(),
        };
        network.plant_tree();
        network
    }

    /// Ends start-up: from here on messages follow `settings`, which all ranks share, and are counted.
    pub fn configure(&mut self, settings: &NetworkSettings) -> Result<()> {
        self.graph = Graph::new(&settings.topology, self.size())?;
        self.collectives = settings.collectives;
        self.transport.set_piece_size(settings.piece_size);
        self.traffic = Traffic::default();
        self.plant_tree();
        Ok(())
    }

    fn plant_tree(&mut self) {
        self.parents = self.graph.spanning_tree();
        self.children = (1..self.size()).filter(|&rank| self.parents[rank] == self.rank).collect();
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    pub fn size(&self) -> usize {
        self.graph.agents()
    }

    /// The root prints, and writes the files.
    pub fn is_root(&self) -> bool {
        self.rank == 0
    }

    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    pub fn neighbors(&self) -> &[usize] {
        self.graph.neighbors(self.rank)
    }

    /// For another network to send through, while this one is idle.
    pub fn transport(&mut self) -> &mut dyn Transport {
        &mut *self.transport
    }

    pub fn traffic(&self) -> Traffic {
        self.traffic
    }

    /// One round: sends `values` to each neighbour, and sets `total` to the sum of theirs.
    pub fn sum_neighbors(&mut self, values: &[f64], total: &mut [f64]) -> Result<()> {
        self.weigh_neighbors(values, |_| 1.0, total)
    }

    /// As [`Self::sum_neighbors`], with the vector of the k-th neighbour multiplied by `weight(k)`.
    pub fn weigh_neighbors(
        &mut self,
        values: &[f64],
        weight: impl Fn(usize) -> f64,
        total: &mut [f64],
    ) -> Result<()> {
        total.fill(0.0);
        let neighbors = self.graph.neighbors(self.rank);
        if neighbors.is_empty() {
            return Ok(());
        }
        let message = wire::shorten(values, &mut self.outbox);
        self.inbox.resize_with(self.inbox.len().max(neighbors.len()), Vec::new);
        self.transport
            .exchange(neighbors, &|_| message, neighbors, &mut self.inbox[..neighbors.len()])
            .map_err(broken)?;
        self.traffic.exchanges += 1;
        self.traffic.exchange_bytes += (size_of_val(message) * neighbors.len()) as u64;
        for (slot, received) in self.inbox[..neighbors.len()].iter().enumerate() {
            wire::accumulate(total, weight(slot), received);
        }
        Ok(())
    }

    /// One round: sends `outgoing[k]` to `peers[k]` and receives `incoming[k]` from it.
    /// Each peer must list this rank in turn.
    pub fn swap(&mut self, peers: &[usize], outgoing: &[Vec<f64>], incoming: &mut [Vec<f64>]) -> Result<()> {
        if !peers.is_empty() {
            self.transport.exchange(peers, &|slot| &outgoing[slot], peers, incoming).map_err(broken)?;
            self.traffic.exchanges += 1;
            self.traffic.exchange_bytes +=
                outgoing.iter().map(|message| size_of_val(&message[..]) as u64).sum::<u64>();
        }
        Ok(())
    }
}

fn broken(cause: impl std::fmt::Display) -> Error {
    failure!("the agents cannot communicate: {cause}")
}

/// The contiguous share of `total` items that falls to `rank`. Shares differ by at most one.
pub fn even_share(total: usize, rank: usize, ranks: usize) -> Range<usize> {
    let start = |rank: usize| rank * (total / ranks) + rank.min(total % ranks);
    start(rank)..start(rank + 1)
}
