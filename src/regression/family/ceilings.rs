//! Where the predictor nearly orders the times, it spans more than e^η can hold. The sums of each risk set are then
//! taken in units of e^ceiling, for the *ceiling* that is the largest predictor in it.

use std::borrow::Cow;
use std::iter::zip;

use super::timeline::Timeline;
use crate::error::Result;
use crate::network::Network;

/// Up to this predictor, e^η and its square are in range, and no ceilings are needed.
pub const WIDEST_PREDICTOR: f64 = 300.0;

/// One for each slot, and one for the rows that are never at risk. By default there are none, and all count as zero.
#[derive(Default)]
pub struct Ceilings(Vec<f64>);

impl Ceilings {
    /// Collective.
    pub fn new(
        timeline: &Timeline,
        weights: &[f64],
        predictor: &[f64],
        network: &mut Network,
    ) -> Result<Self> {
        let mut ceilings = vec![f64::MIN; timeline.len()];
        for ((&slot, &value), _) in zip(zip(&timeline.slots, predictor), weights).filter(|own| *own.1 > 0.0) {
            ceilings.get_mut(slot as usize).into_iter().for_each(|ceiling| *ceiling = ceiling.max(value));
        }
        if timeline.is_shared {
            network.max(&mut ceilings)?;
        }
        for slot in (1..ceilings.len()).rev().filter(|&slot| !timeline.opens_stratum[slot]) {
            ceilings[slot - 1] = ceilings[slot - 1].max(ceilings[slot]);
        }
        ceilings.push(f64::MAX);
        Ok(Self(ceilings))
    }

    /// Each row's predictor less the ceiling of its slot.
    pub fn lowered<'a>(&self, timeline: &Timeline, predictor: &'a [f64]) -> Cow<'a, [f64]> {
        let lowered = |(value, &slot): (&f64, &u32)| value - self.0[slot as usize];
        if self.0.is_empty() {
            predictor.into()
        } else {
            zip(predictor, &timeline.slots).map(lowered).collect()
        }
    }

    /// The unit of a `slot` over that of the one before it in its stratum.
    pub fn fall_at(&self, slot: usize) -> f64 {
        if self.0.is_empty() { 1.0 } else { (self.0[slot] - self.0[slot - 1]).exp() }
    }

    /// The unit of a `slot`, as far as it is in range.
    pub fn unit(&self, slot: usize) -> f64 {
        self.0
            .get(slot)
            .map_or(1.0, |ceiling| ceiling.clamp(-2.0 * WIDEST_PREDICTOR, 2.0 * WIDEST_PREDICTOR).exp())
    }
}
