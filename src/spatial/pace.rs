//! Votes to stop in the midst of long work.
//!
//! A solver stops best at its next check, from which it resumes exactly. On a large problem that is
//! too far off, so long passes are cut into slices with a vote between them. The cuts follow from
//! sizes that all ranks know, and a small problem has none.

use std::ops::Range;
use std::time::{Duration, Instant};

use crate::control::{Control, Observer, StopRequest};
use crate::error::{Error, ErrorKind, Result};
use crate::network::Network;

/// Multiplications between two votes: under a second's work.
const BETWEEN_VOTES: f64 = 4e9;

/// How long a request to stop waits for the solver's next check.
const GRACE: Duration = Duration::from_secs(2);

/// A loop that every rank runs over items of its own.
#[derive(Clone, Copy)]
pub struct Workload {
    pub own: usize,
    /// The items of the rank that has most.
    pub most: usize,
    /// About the multiplications for one item.
    pub cost: f64,
}

pub struct Pace<'a> {
    observer: &'a dyn Observer,
    spent: f64,
    /// When this rank starts to vote for a stop.
    deadline: Option<Instant>,
}

impl<'a> Pace<'a> {
    pub fn new(observer: &'a dyn Observer) -> Self {
        Self { observer, spent: 0.0, deadline: None }
    }

    /// Collective: gives `work` the own items, slice by slice, unless the ranks vote to stop.
    pub fn run(
        &mut self,
        load: Workload,
        network: &mut Network,
        mut work: impl FnMut(Range<usize>),
    ) -> Result<()> {
        let slice = ((BETWEEN_VOTES / load.cost).ceil() as usize).clamp(1, load.most.max(1));
        for first in (0..load.most).step_by(slice) {
            let end = load.most.min(first + slice);
            work(first.min(load.own)..end.min(load.own));
            self.spend(load.cost * (end - first) as f64, network)?;
        }
        Ok(())
    }

    /// Collective: counts work of the same `cost` on every rank, and votes if it is time.
    pub fn spend(&mut self, cost: f64, network: &mut Network) -> Result<()> {
        self.spent += cost;
        if self.spent < BETWEEN_VOTES {
            return Ok(());
        }
        self.spent = 0.0;
        if self.observer.stop_request() == StopRequest::SaveAndStop {
            self.deadline.get_or_insert_with(|| Instant::now() + GRACE);
        }
        let is_due = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        if network.sum_scalars([f64::from(is_due)])? == [0.0] {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Stopped, "stopped by a signal or the time limit"))
    }
}

/// Collective: passes on the `outcome` of paced work, after saving the `state` if it was stopped.
pub fn save_if_stopped<T, State>(
    outcome: Result<T>,
    state: &State,
    control: &mut Control<'_, State>,
    network: &mut Network,
) -> Result<T> {
    if outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::Stopped) {
        (control.save)(state, network)?;
    }
    outcome
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::control::Silent;
    use crate::network::testing::on_agents;
    use crate::network::{Collectives, Topology};

    #[test]
    fn every_item_is_done_once_unless_one_rank_stops_all() {
        for stopping_rank in [None, Some(1)] {
            on_agents(3, Topology::Line, Collectives::Tree, |network| {
                let (mut pace, mut done) = (Pace::new(&Silent), Vec::new());
                pace.deadline = (stopping_rank == Some(network.rank())).then(Instant::now);
                let load = Workload { own: 5 * network.rank(), most: 10, cost: BETWEEN_VOTES / 3.0 };
                let outcome = pace.run(load, network, |items| done.extend(items));
                assert_eq!(
                    outcome.err().map(|error| error.kind()),
                    stopping_rank.map(|_| ErrorKind::Stopped)
                );
                assert!(done.into_iter().eq(0..stopping_rank.map_or(load.own, |_| load.own.min(3))));
            });
        }
    }
}
