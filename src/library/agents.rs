//! Who solves a problem together, and how their messages travel.

use std::cell::RefCell;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::ControlFlow;

use super::relay::{Home, in_pool};
use super::watch::{Progress, Watch, Watcher, cancelled};
use crate::bounds::at_least;
use crate::error::{Error, ErrorKind, Result, require};
#[cfg(feature = "mpi")]
use crate::network::MpiTransport;
#[cfg(feature = "mpi")]
use crate::network::launch::{Job, LauncherMismatch};
use crate::network::{Collectives, DEFAULT_PIECE_SIZE, Network, NetworkSettings, Topology, Transport};
use crate::text::bytes;

/// The processes or threads that solve a problem together, as one of them sees them; and what this one
/// may use for it.
pub struct Agents {
    network: Network,
    topology: Option<Topology>,
    keeps_to_neighbors: bool,
    threads: usize,
    memory: Option<u64>,
    watcher: Box<Watcher<'static>>,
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
        let mismatch = LauncherMismatch::detect(&network).map(|mismatch| mismatch.error);
        Self { mismatch, _job: job, ..Self::on(network) }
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
            topology: None,
            keeps_to_neighbors: false,
            threads: 1,
            memory: None,
            watcher: Box::new(|_| ControlFlow::Continue(())),
            mismatch: None,
            #[cfg(feature = "mpi")]
            _job: None,
        }
    }

    /// Which agents are neighbours, in place of all. It makes `consensus` the default method.
    #[must_use]
    pub fn topology(self, topology: Topology) -> Self {
        Self { topology: Some(topology), ..self }
    }

    /// Sends global sums along a spanning tree, so that once a solver has started every message goes to
    /// a neighbour. This is `network.reduce = "tree"`.
    #[must_use]
    pub fn neighbors_only(self) -> Self {
        Self { keeps_to_neighbors: true, ..self }
    }

    /// This agent's threads, in place of one. Each call starts its own, and ends them. The transport and
    /// the watcher are only ever used on the calling thread.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Refuses a problem that is expected to need more than so many bytes on this agent, beside the
    /// data that you hold.
    #[must_use]
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Shows `watcher` this agent's progress, at most twenty times a second. If any agent's watcher
    /// breaks off, all agents end with an error of the kind [`ErrorKind::Stopped`].
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// use std::time::{Duration, Instant};
    ///
    /// let deadline = Instant::now() + Duration::from_secs(60);
    /// let agents = dlasso::Agents::alone().threads(2).watch(move |progress| {
    ///     eprintln!("{:3.0}% {}", 100.0 * progress.done, progress.detail);
    ///     if Instant::now() < deadline { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    /// });
    /// ```
    #[must_use]
    pub fn watch(self, watcher: impl FnMut(&Progress) -> ControlFlow<()> + 'static) -> Self {
        Self { watcher: Box::new(watcher), ..self }
    }

    /// This agent's number, from 0.
    pub fn rank(&self) -> usize {
        self.network.rank()
    }

    /// The number of agents.
    pub fn count(&self) -> usize {
        self.network.size()
    }

    /// Collective: runs `job` on this agent's threads. Rayon's loops need a pool, even of one thread, or
    /// they would start the global one; a job `has_loops` of that kind unless it asks before each.
    pub(super) fn run<T: Send>(
        &mut self,
        has_loops: bool,
        job: impl FnOnce(Run<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        self.mismatch.clone().map_or(Ok(()), Err)?;
        let settings = self.agreed_settings()?;
        let (names_topology, memory) = (self.topology.is_some(), self.memory);
        let job = move |network: &mut Network, watcher: &mut Watcher<'_>| {
            network.configure(&settings)?;
            let watcher = RefCell::new(watcher);
            let report = |progress: &Progress| watcher.borrow_mut()(progress);
            job(Run { network, watch: &Watch::new(&report), settings, names_topology, memory })
        };
        let outcome = if self.threads == 1 && !has_loops {
            job(&mut self.network, &mut *self.watcher)
        } else {
            in_pool(
                self.threads,
                Home { transport: self.network.transport(), watcher: &mut *self.watcher },
                job,
            )
        };
        outcome.map_err(|error| if error.kind() == ErrorKind::Stopped { cancelled() } else { error })
    }

    /// Collective. The agents agree over the plain network, since their own settings may differ.
    fn agreed_settings(&mut self) -> Result<NetworkSettings> {
        let (collectives, piece_size) = (Collectives::Allreduce, DEFAULT_PIECE_SIZE);
        let plain = NetworkSettings { topology: Topology::Complete, collectives, piece_size };
        self.network.configure(&plain)?;
        // A vote that an earlier solver has left must not reach the next.
        self.network.take_posted();
        let topology = self.topology.clone().unwrap_or(Topology::Complete);
        let validity = at_least(1, "solver.threads", self.threads).and_then(|()| topology.validate());
        self.network.agree(validity.map_err(Error::from))?;
        require_alike((&self.topology, self.keeps_to_neighbors), "their topology", &mut self.network)?;
        let collectives = if self.keeps_to_neighbors { Collectives::Tree } else { collectives };
        Ok(NetworkSettings { topology, collectives, piece_size })
    }
}

/// What a solver has for one call.
pub(super) struct Run<'a> {
    pub network: &'a mut Network,
    pub watch: &'a Watch<'a>,
    pub settings: NetworkSettings,
    pub names_topology: bool,
    pub memory: Option<u64>,
}

impl Run<'_> {
    /// Collective: refuses to go on if any agent has less memory than it has `needed`.
    pub fn require_memory(&mut self, needed: u64) -> Result<()> {
        let check = |budget: u64| {
            require!(
                needed <= budget,
                "this would take about {} of memory on an agent, which may use {} (solver.memory)",
                bytes(needed),
                bytes(budget)
            );
            Ok(())
        };
        self.network.agree(self.memory.map_or(Ok(()), check))
    }
}

/// Collective: agents that differ in `what` would wait for each other for ever.
pub(super) fn require_alike(own: impl std::fmt::Debug, what: &str, network: &mut Network) -> Result<()> {
    if network.size() == 1 {
        return Ok(());
    }
    let own = digest(format!("{own:?}"));
    let differs = network.share(own)? != own;
    require!(network.sum_scalars([f64::from(differs)])? == [0.0], "the agents differ in {what}");
    Ok(())
}

pub(super) fn digest(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// Runs `agent` on each of `count` threads, and returns the results in rank order.
#[cfg(test)]
pub(super) fn on_threads<T: Send>(count: usize, agent: impl Fn(Agents) -> T + Sync) -> Vec<T> {
    crate::network::testing::on_agents(count, Topology::Complete, Collectives::Allreduce, |network| {
        agent(Agents::on(std::mem::replace(network, Network::alone())))
    })
}
