//! Tunes an ADMM penalty to the ratio of the distances that the dual and the primal iterate move.
//! That ratio has the penalty's units, whatever those of the data.

use crate::error::Result;
use crate::network::Network;

/// One change is at most by this factor.
const LARGEST_CHANGE: f64 = 3.0;
/// A smaller change is not worth a restart.
const SMALLEST_CHANGE: f64 = 1.35;

/// The primal and the dual iterate when they were last seen.
#[derive(Default)]
pub struct PenaltyTuner {
    anchors: Option<[Vec<f64>; 2]>,
}

impl PenaltyTuner {
    /// Collective: a new penalty, halfway on a logarithmic scale from `penalty` to `bias` times the
    /// ratio, if that is worth the change.
    pub fn propose(
        &mut self,
        penalty: f64,
        bias: f64,
        primal: impl Iterator<Item = f64>,
        dual: impl Iterator<Item = f64>,
        network: &mut Network,
    ) -> Result<Option<f64>> {
        let Some([primal_anchor, dual_anchor]) = &mut self.anchors else {
            self.anchors = Some([primal.collect(), dual.collect()]);
            return Ok(None);
        };
        let [primal, dual] =
            network.sum_scalars([advance(primal_anchor, primal), advance(dual_anchor, dual)])?;
        let change = (bias * dual.sqrt() / primal.sqrt() / penalty).sqrt();
        // With both at rest the change is NaN, and fails this test.
        Ok((change.ln().abs() > SMALLEST_CHANGE.ln())
            .then(|| penalty * change.clamp(1.0 / LARGEST_CHANGE, LARGEST_CHANGE)))
    }
}

/// Moves `anchor` to `values`, and returns the squared distance.
fn advance(anchor: &mut [f64], values: impl Iterator<Item = f64>) -> f64 {
    anchor.iter_mut().zip(values).map(|(old, new)| (new - std::mem::replace(old, new)).powi(2)).sum()
}
