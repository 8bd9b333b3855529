//! Who solves a problem together, and how their messages travel.

use crate::error::{Error, Result, require};
#[cfg(feature = "mpi")]
use crate::network::MpiTransport;
#[cfg(feature = "mpi")]
use crate::network::launch::{Job, LauncherMismatch};
use crate::network::{Network, Transport};

/// The processes or threads that solve a problem together, as one of them sees them.
pub struct Agents {
    network: Network,
    /// Why these agents are not those that the launcher meant to start.
    mismatch: Option<Error>,
    /// Last, so that MPI is finalised after the network has gone.
    #[cfg(feature = "mpi")]
    _job: Option<Job>,
}

impl Agents {
    /// One agent, whatever started this process.
    pub fn alone() -> Self {
        Self::on(Network::alone())
    }

    /// Joins all ranks of the MPI job that a launcher started, or stands alone if there is none.
    /// Unless your program has initialised MPI, this does, and dropping the value finalises it.
    ///
    /// # Panics
    /// Under a launcher, if MPI has been finalised.
    #[cfg(feature = "mpi")]
    pub fn join() -> Self {
        let job = Job::join();
        let network = job.as_ref().map_or_else(Network::alone, Job::network);
        Self {
            mismatch: LauncherMismatch::detect(&network).map(|mismatch| mismatch.error),
            network,
            _job: job,
        }
    }

    /// The ranks of your own communicator, all of which must call this together. Messages travel
    /// on a duplicate of it, so they never meet yours. Drop the value before you finalise MPI.
    ///
    /// ```no_run
    /// use dlasso::mpi::{self, topology::Color, traits::Communicator};
    ///
    /// let universe = mpi::initialize().unwrap();
    /// let world = universe.world();
    /// let half = world.split_by_color(Color::with_value(world.rank() % 2)).unwrap();
    /// let agents = dlasso::Agents::from_communicator(&half);
    /// ```
    #[cfg(feature = "mpi")]
    pub fn from_communicator(communicator: &impl mpi::traits::Communicator) -> Self {
        Self::from_transport(MpiTransport::new(communicator.duplicate(), false))
    }

    /// The agents that your own `transport` connects. Here they are two threads:
    ///
    /// ```
    /// use std::io;
    /// use std::sync::mpsc::{Receiver, Sender, channel};
    ///
    /// use dlasso::{Agents, Lasso, Shard, Transport};
    ///
    /// struct Pair(usize, Sender<Vec<f64>>, Receiver<Vec<f64>>);
    ///
    /// impl Transport for Pair {
    ///     fn rank(&self) -> usize { self.0 }
    ///     fn size(&self) -> usize { 2 }
    ///
    ///     fn exchange<'a>(
    ///         &mut self,
    ///         targets: &[usize],
    ///         message: &dyn Fn(usize) -> &'a [f64],
    ///         sources: &[usize],
    ///         inbox: &mut [Vec<f64>],
    ///     ) -> io::Result<()> {
    ///         for k in 0..targets.len() {
    ///             self.1.send(message(k).to_vec()).map_err(io::Error::other)?;
    ///         }
    ///         for k in 0..sources.len() {
    ///             inbox[k] = self.2.recv().map_err(io::Error::other)?;
    ///         }
    ///         Ok(())
    ///     }
    /// }
    ///
    /// // Each thread has two points of the line y = 2x.
    /// let slope = |pair: Pair| {
    ///     let x = [pair.0 as f64, 2.0 + pair.0 as f64];
    ///     let (y, mut agents) = (x.map(|x| 2.0 * x), Agents::from_transport(pair));
    ///     let path = Lasso::default().lambdas(&[1e-6]).fit(Shard::new(&x, 1, &y), &mut agents);
    ///     path.map(|path| path[0].coefficients[0])
    /// };
    /// let ((to_first, first), (to_second, second)) = (channel(), channel());
    /// let other = std::thread::spawn(move || slope(Pair(1, to_first, second)));
    /// let own = slope(Pair(0, to_second, first))?;
    /// assert!((own - 2.0).abs() < 1e-2);
    /// assert_eq!(own, other.join().unwrap()?);
    /// # Ok::<(), dlasso::Error>(())
    /// ```
    ///
    /// # Panics
    /// If the transport's rank is not below its size.
    pub fn from_transport(transport: impl Transport + 'static) -> Self {
        assert!(transport.rank() < transport.size(), "a transport's rank must be below its size");
        Self::on(Network::over(Box::new(transport)))
    }

    fn on(network: Network) -> Self {
        Self {
            network,
            mismatch: None,
            #[cfg(feature = "mpi")]
            _job: None,
        }
    }

    /// This agent's number, from 0.
    pub fn rank(&self) -> usize {
        self.network.rank()
    }

    /// The number of agents.
    pub fn count(&self) -> usize {
        self.network.size()
    }

    pub(super) fn network(&mut self) -> Result<&mut Network> {
        self.mismatch.clone().map_or(Ok(&mut self.network), Err)
    }
}

/// Collective: agents that differ in `what` would wait for each other for ever.
pub(super) fn require_alike(own: impl std::fmt::Debug, what: &str, network: &mut Network) -> Result<()> {
    let own = format!("{own:?}");
    let differs = network.share(own.clone())? != own;
    require!(network.sum_scalars([f64::from(differs)])? == [0.0], "the agents differ in {what}");
    Ok(())
}

/// Runs `agent` on each of `count` threads, and returns the results in rank order.
#[cfg(test)]
pub(super) fn on_threads<T: Send>(count: usize, agent: impl Fn(&mut Agents) -> T + Sync) -> Vec<T> {
    use crate::network::{Collectives, Topology, testing::on_agents};
    on_agents(count, Topology::Complete, Collectives::Allreduce, |network| {
        agent(&mut Agents::on(std::mem::replace(network, Network::alone())))
    })
}
