//! What the solver asks of the ADMM's iterations, whether or not patches have neighbours.

use super::codes::Codes;
use super::gap::Terms;
use super::pace::Pace;
use super::problem::Progress;
use super::table::Table;
use super::tile::Lengths;
use crate::error::Result;
use crate::network::Network;

/// The iterations up to the next check of the gap.
#[derive(Clone, Copy)]
pub struct Steps {
    pub count: usize,
    pub rho: f64,
    /// Whether the run is long enough for devices that cost time or memory.
    pub in_tail: bool,
    /// Whether to keep to two-block ADMM, which converges whatever the data.
    pub plain: bool,
}

pub trait Splitting {
    /// Collective: takes the `steps`, and returns this rank's terms after them. Whenever the `pace`
    /// stops it, the state is one that the ADMM converges from.
    fn iterate(
        &mut self,
        codes: &mut Codes,
        steps: Steps,
        pace: &mut Pace<'_>,
        network: &mut Network,
    ) -> Result<Terms>;

    /// Those of the iterate z.
    fn lengths(&self, rho: f64) -> Lengths<'_>;

    /// Those of the codes whose terms were last returned.
    fn certified_lengths(&self, rho: f64) -> Lengths<'_> {
        self.lengths(rho)
    }

    /// Collective: adapts its own parameters to a new ρ and gap.
    fn tune(&mut self, _rho: f64, _gap: f64, _network: &mut Network) -> Result<()> {
        Ok(())
    }

    /// [`Progress::copies`] and [`Progress::sigmas`], if it has them.
    fn copies_and_sigmas(&self) -> Option<[&Table; 2]> {
        None
    }

    fn resume(&mut self, _progress: &Progress) {}

    /// Collective: derives the rest of its state from the points, and from what it has resumed.
    fn start(&mut self, _codes: &mut Codes, _rho: f64, _network: &mut Network) -> Result<()> {
        Ok(())
    }
}
