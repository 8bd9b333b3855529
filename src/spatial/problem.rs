//! What the solver is given, and what it needs in order to go on after a stop.

use serde::{Deserialize, Serialize};

use super::dictionary::Dictionary;
use super::neighborhoods::{Neighborhoods, Partition};
use super::patches::Patches;
use crate::control::{Standing, Stopping};

pub struct Problem<'a> {
    pub dictionary: &'a Dictionary,
    pub patches: &'a Patches,
    pub neighborhoods: &'a Neighborhoods,
    pub partition: &'a Partition,
    pub lambda: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub stopping: Stopping,
    /// A fixed ρ.
    pub rho: Option<f64>,
    /// Whether halos may travel only along the edges of the network's graph.
    pub follow_graph: bool,
}

/// One evaluation of the certificate.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Check {
    pub iteration: usize,
    pub objective: f64,
    /// The duality gap divided by the objective.
    pub gap: f64,
    /// The ρ in force after it.
    pub rho: f64,
}

impl From<Check> for Standing {
    fn from(Check { iteration, objective, gap, .. }: Check) -> Self {
        Self { iterations: iteration, objective, gap }
    }
}

/// One rank's share of a solver's state. The arrays have a row for each patch or membership.
pub struct Progress {
    pub history: Vec<Check>,
    pub points: Vec<f64>,
    /// Empty, as are `sigmas`, when no patch has a neighbour.
    pub copies: Vec<f64>,
    pub sigmas: Vec<f64>,
}
