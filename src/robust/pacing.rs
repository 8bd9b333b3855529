//! Cuts long work into stretches of a few seconds, between which the agents can agree to stop.
//!
//! The cuts follow a count of the busiest agent's work and no clock, so all agents make the same.

use rayon::prelude::*;

use super::Share;
use crate::error::Result;
use crate::network::Network;

/// The matrix entries that a stretch of steps may read.
const STRETCH_ENTRIES: f64 = 2e9;
/// The entries that are read in the time of a round of messages on a slow link.
const ROUND_ENTRIES: f64 = 2.5e5;
/// The multiplications in a stretch of factorising, which memory does not hold back.
const STRETCH_MULTIPLICATIONS: f64 = 2e10;

/// Collective: gives the agents a chance to stop, which is an error.
pub type Pause<'a> = dyn FnMut(&mut Network) -> Result<()> + 'a;

/// The steps in one stretch, if each takes so many `rounds` of messages.
pub fn steps_in_stretch(share: &Share, rounds: usize) -> usize {
    let (readings, length) = (share.shape.readings as f64, share.shape.length as f64);
    let entries = share.most_signals as f64 * readings * (length + readings);
    (STRETCH_ENTRIES / (entries + ROUND_ENTRIES * rounds as f64)).ceil() as usize
}

/// Collective: `factorise` for each of `count` local signals, at so many `multiplications` each.
pub fn in_stretches<T: Send>(
    share: &Share,
    count: usize,
    multiplications: f64,
    factorise: impl Fn(usize) -> T + Sync,
    network: &mut Network,
    pause: &mut Pause<'_>,
) -> Result<Vec<T>> {
    let stretch = (STRETCH_MULTIPLICATIONS / multiplications).ceil() as usize;
    let mut results = Vec::with_capacity(count);
    for first in (0..share.most_signals).step_by(stretch) {
        if first > 0 {
            pause(network)?;
        }
        results.par_extend((first..count.min(first + stretch)).into_par_iter().map(&factorise));
    }
    Ok(results)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::robust::Shape;

    #[test]
    fn all_agents_pause_equally_often_whatever_they_hold() {
        let shapes = [5, 0, 2].map(|signals| Shape { signals, readings: 1, length: 1, common: false });
        for share in Share::of_each(&shapes) {
            let (count, mut pauses) = (share.shape.signals, 0);
            let pause = &mut |_: &mut Network| {
                pauses += 1;
                Ok(())
            };
            let work = STRETCH_MULTIPLICATIONS / 2.0;
            let done = in_stretches(&share, count, work, |signal| signal, &mut Network::alone(), pause);
            assert_eq!((done, pauses), (Ok((0..count).collect()), 2));
        }
    }
}
