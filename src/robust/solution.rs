//! The answer: the certified points, the support, and which readings are bad.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::certificate::{Certificate, Certifier};
use super::{Check, Noise, Problem, Progress};
use crate::control::Ending;
use crate::error::Result;
use crate::network::Network;

/// An iteration's own rounding errors keep it about this far from the last digit.
const ROUNDING_MARGIN: f64 = 100.0;

/// What one agent found. A place is a signal's index among all, and a reading's within the signal.
#[derive(Serialize, Deserialize)]
pub struct Findings {
    pub signals: Range<usize>,
    pub bad: Vec<[usize; 2]>,
    pub missing: Vec<[usize; 2]>,
}

pub struct Solution {
    /// This agent's part of Y.
    pub signals: Vec<f64>,
    /// This agent's part of M − AY.
    pub errors: Vec<f64>,
    /// This agent's part of a feasible Z.
    pub dual: Vec<f64>,
    pub support: Vec<usize>,
    /// By rank.
    pub agents: Vec<Findings>,
    pub objective: f64,
    /// A bound, relative to the objective.
    pub gap: f64,
    /// Whether the gap is near the least that double precision allows on this data.
    pub is_at_rounding: bool,
    pub iterations: usize,
    /// Never empty.
    pub history: Vec<Check>,
    pub ending: Ending,
}

impl Solution {
    /// Collective.
    pub(super) fn new(
        problem: &Problem,
        certifier: Certifier<'_>,
        certificate: Certificate,
        progress: Progress,
        ending: Ending,
        network: &mut Network,
    ) -> Result<Self> {
        let norms = certifier.row_norms();
        let support = (0..norms.len()).filter(|&row| norms[row] > 0.0).collect();
        let (share, point, shrunk) = (&problem.share, certifier.point, &progress.iterate.errors);
        let floor = resolution(problem, &point.errors, shrunk, network)?;
        let places = |holds: &dyn Fn(usize) -> bool| {
            let place = |index| [share.first + index / share.shape.readings, index % share.shape.readings];
            (0..shrunk.len()).filter(|&index| holds(index)).map(place).collect()
        };
        let findings = Findings {
            signals: share.owned(),
            bad: places(&|index| problem.model.noise == Noise::Sparse && point.errors[index].abs() > floor),
            missing: places(&|index| problem.sensing.missing()[index]),
        };
        let agents = network.all_gather(findings)?;
        let history = progress.history;
        Ok(Self {
            signals: point.signals,
            errors: point.errors,
            dual: point.dual,
            support,
            agents,
            objective: certificate.objective,
            gap: certificate.gap,
            is_at_rounding: certificate.gap <= ROUNDING_MARGIN * certificate.rounding,
            iterations: history.last().map_or(0, |check| check.iteration),
            history,
            ending,
        })
    }
}

/// Collective: the size below which an error cannot be told from zero. The feasible `errors` are
/// nowhere exactly zero; how far they are from the `shrunk` ones shows their accuracy.
fn resolution(problem: &Problem, errors: &[f64], shrunk: &[f64], network: &mut Network) -> Result<f64> {
    let rounding = 1e-13 * problem.scales.reading;
    let mut largest = [errors.iter().zip(shrunk).map(|(a, b)| (a - b).abs()).fold(rounding, f64::max)];
    network.max(&mut largest)?;
    Ok(5.0 * largest[0])
}
