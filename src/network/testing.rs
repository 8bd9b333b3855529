//! Agents as threads of one process, so that unit tests can look inside a distributed algorithm.

use std::io;
use std::sync::mpsc::{Receiver, Sender, channel};

use super::Transport;
use super::{Collectives, DEFAULT_PIECE_SIZE, Network, NetworkSettings, Topology};

struct Channels {
    rank: usize,
    to: Vec<Sender<Vec<f64>>>,
    from: Vec<Receiver<Vec<f64>>>,
}

impl Transport for Channels {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.to.len()
    }

    fn exchange<'a>(
        &mut self,
        targets: &[usize],
        message: &dyn Fn(usize) -> &'a [f64],
        sources: &[usize],
        inbox: &mut [Vec<f64>],
    ) -> io::Result<()> {
        for (slot, &target) in targets.iter().enumerate() {
            self.to[target].send(message(slot).to_vec()).map_err(io::Error::other)?;
        }
        for (&source, message) in sources.iter().zip(inbox) {
            *message = self.from[source].recv().map_err(io::Error::other)?;
        }
        Ok(())
    }
}

/// Runs `agent` once for each rank, and returns the results in rank order.
pub fn on_agents<T: Send>(
    agents: usize,
    topology: Topology,
    collectives: Collectives,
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
    let settings = NetworkSettings { topology, collectives, piece_size: DEFAULT_PIECE_SIZE };
    let run = |end: Channels| {
        let mut network = Network::over(Box::new(end));
        network.configure(&settings).unwrap();
        agent(&mut network)
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = ends.into_iter().map(|end| scope.spawn(|| run(end))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}
