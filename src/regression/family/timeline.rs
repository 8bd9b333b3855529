//! The distinct event times of all agents, stratum by stratum, and each row's place among them.

use std::cmp::Ordering;

use crate::error::Result;
use crate::network::Network;

/// A *slot* is a time at which some row of a stratum has an event.
pub struct Timeline {
    /// For each row, the last slot at which it is at risk, or [`Self::len`] if it left before the first.
    pub slots: Vec<u32>,
    /// Whether each slot is the first of its stratum.
    pub opens_stratum: Vec<bool>,
    /// Whether risk sets span agents. If not, every agent has its own slots and sends nothing of them.
    pub is_shared: bool,
}

fn by_stratum_and_time(a: &[f64; 2], b: &[f64; 2]) -> Ordering {
    a.partial_cmp(b).expect("strata and times are finite")
}

fn distinct(mut slots: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
    slots.sort_by(by_stratum_and_time);
    slots.dedup();
    slots
}

impl Timeline {
    /// Collective. `exits` has each row's stratum and time. Only those of the events are sent.
    pub fn new(
        exits: &[[f64; 2]],
        is_event: impl Fn(usize) -> bool,
        is_shared: bool,
        network: &mut Network,
    ) -> Result<Self> {
        let mut times =
            distinct((0..exits.len()).filter(|&row| is_event(row)).map(|row| exits[row]).collect());
        if is_shared {
            times = network.merge(times, |own, other| distinct([own, other].concat()))?;
        }
        let slot = |exit: &[f64; 2]| {
            let last = times.partition_point(|time| by_stratum_and_time(time, exit).is_le()).checked_sub(1);
            last.filter(|&slot| times[slot][0] == exit[0]).unwrap_or(times.len()) as u32
        };
        Ok(Self {
            slots: exits.iter().map(slot).collect(),
            opens_stratum: (0..times.len())
                .map(|slot| slot == 0 || times[slot - 1][0] != times[slot][0])
                .collect(),
            is_shared,
        })
    }

    pub fn len(&self) -> usize {
        self.opens_stratum.len()
    }

    /// Collective: turns this agent's sums by slot into those of all rows.
    pub fn pool(&self, sums: &mut [f64], network: &mut Network) -> Result<()> {
        if self.is_shared { network.sum(sums) } else { Ok(()) }
    }
}
