//! Runs a solver in a thread pool of its own, while the calling thread sends its messages and shows its
//! progress. A transport or a watcher thus never leaves the thread that made it, as MPI may demand.

use std::io;
use std::sync::mpsc::{Sender, channel};

use super::watch::{Progress, Watcher};
use crate::error::{Result, failure};
use crate::network::{Network, Reduction, Transport};

/// What stays on the calling thread.
pub(super) struct Home<'a> {
    pub transport: &'a mut dyn Transport,
    pub watcher: &'a mut Watcher<'a>,
}

type Errand = Box<dyn FnOnce(&mut Home<'_>) + Send>;

/// The solver's end.
#[derive(Clone)]
struct Relay {
    errands: Sender<Errand>,
    rank: usize,
    size: usize,
}

/// Returns what `job` makes of a network over the transport, and of the watcher.
pub(super) fn in_pool<T: Send>(
    threads: usize,
    mut home: Home<'_>,
    job: impl FnOnce(&mut Network, &mut Watcher<'_>) -> Result<T> + Send,
) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let pool = pool.map_err(|cause| failure!("cannot start {threads} threads: {cause}"))?;
    let (errands, requested) = channel();
    let relay = Relay { errands, rank: home.transport.rank(), size: home.transport.size() };
    let mut outcome = None;
    pool.in_place_scope(|scope| {
        scope.spawn(|_| {
            let relay = relay;
            let mut watcher = |progress: &Progress| {
                let progress = progress.clone();
                relay
                    .ask(move |home| Ok((home.watcher)(&progress)))
                    .unwrap_or(std::ops::ControlFlow::Break(()))
            };
            outcome = Some(job(&mut Network::over(Box::new(relay.clone())), &mut watcher));
        });
        requested.into_iter().for_each(|errand| errand(&mut home));
    });
    outcome.expect("the scope has waited for the job")
}

impl Relay {
    /// Has the calling thread run `errand`, and waits for it.
    fn ask<T: Send + 'static>(
        &self,
        errand: impl FnOnce(&mut Home<'_>) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let (reply, replied) = channel();
        // If the caller has panicked the errand is dropped, and then so is `reply`.
        let _ = self.errands.send(Box::new(move |home| drop(reply.send(errand(home)))));
        replied.recv().map_err(io::Error::other)?
    }

    /// Has the transport change `values` in place.
    fn change(
        &self,
        values: &mut [f64],
        call: impl FnOnce(&mut dyn Transport, &mut [f64]) -> io::Result<()> + Send + 'static,
    ) -> io::Result<()> {
        let mut own = values.to_vec();
        values.copy_from_slice(&self.ask(|home| call(home.transport, &mut own).map(move |()| own))?);
        Ok(())
    }
}

impl Transport for Relay {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn exchange<'a>(
        &mut self,
        targets: &[usize],
        message: &dyn Fn(usize) -> &'a [f64],
        sources: &[usize],
        inbox: &mut [Vec<f64>],
    ) -> io::Result<()> {
        let messages: Vec<Vec<f64>> = (0..targets.len()).map(|slot| message(slot).to_vec()).collect();
        let (targets, sources) = (targets.to_vec(), sources.to_vec());
        let received = self.ask(move |home| {
            let mut received = vec![Vec::new(); sources.len()];
            home.transport.exchange(&targets, &|slot| &messages[slot], &sources, &mut received)?;
            Ok(received)
        })?;
        inbox.iter_mut().zip(received).for_each(|(slot, message)| *slot = message);
        Ok(())
    }

    fn all_reduce(&mut self, values: &mut [f64], reduction: Reduction) -> io::Result<()> {
        self.change(values, move |transport, values| transport.all_reduce(values, reduction))
    }

    fn sum_singles(&mut self, words: &mut [f64]) -> io::Result<()> {
        self.change(words, |transport, words| transport.sum_singles(words))
    }

    fn broadcast(&mut self, values: &mut [f64]) -> io::Result<()> {
        self.change(values, |transport, values| transport.broadcast(values))
    }
}
