//! Agents as threads of one process, so that unit tests can look inside a distributed algorithm.

use std::sync::mpsc::{Receiver, Sender, channel};

use super::transport::{Reduction, Transport};
use super::{DEFAULT_PIECE_SIZE, Network, NetworkSettings, Route, Topology};

struct Channels {
    rank: usize,
    to: Vec<Sender<Vec<f64>>>,
    from: Vec<Receiver<Vec<f64>>>,
}

impl Transport for Channels {
    fn exchange<'a>(
        &mut self,
        targets: &[usize],
        message: &dyn Fn(usize) -> &'a [f64],
        sources: &[usize],
        inbox: &mut [Vec<f64>],
    ) {
        for (slot, &target) in targets.iter().enumerate() {
            self.to[target].send(message(slot).to_vec()).unwrap();
        }
        for (&source, message) in sources.iter().zip(inbox) {
            *message = self.from[source].recv().unwrap();
        }
    }

    fn all_reduce(&mut self, values: &mut [f64], reduction: Reduction) {
        if self.rank == 0 {
            self.from[1..].iter().for_each(|from| reduction.combine(values, &from.recv().unwrap()));
        } else {
            self.to[0].send(values.to_vec()).unwrap();
        }
        self.broadcast(values);
    }

    fn broadcast(&mut self, values: &mut [f64]) {
        if self.rank == 0 {
            self.to[1..].iter().for_each(|to| to.send(values.to_vec()).unwrap());
        } else {
            values.copy_from_slice(&self.from[0].recv().unwrap());
        }
    }
}

/// Runs `agent` once for each rank, and returns the results in rank order.
pub fn on_agents<T: Send>(
    agents: usize,
    topology: Topology,
    route: Route,
    agent: impl Fn(&mut Network) -> T + Sync,
) -> Vec<T> {
    let mut ends: Vec<_> =
        (0..agents).map(|rank| Channels { rank, to: Vec::new(), from: Vec::new() }).collect();
    for source in 0..agents {
        for target in 0..agents {
            let (sender, receiver) = channel();
            ends[source].to.push(sender);
            ends[target].from.push(receiver);
        }
    }
    let settings = NetworkSettings { topology, route, piece_size: DEFAULT_PIECE_SIZE };
    let run = |end: Channels| {
        let mut network = Network::over(end.rank, agents, Box::new(end));
        network.configure(&settings).unwrap();
        agent(&mut network)
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = ends.into_iter().map(|end| scope.spawn(|| run(end))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}
