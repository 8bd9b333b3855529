//! The keys of `dlasso robust`.

use std::path::PathBuf;

use super::{Keys, Range, RunSettings, stopping};
use crate::error::Result;
use crate::network::tracker::Tracking;
use crate::robust::{Method, Model, Noise, Settings, Slots};

/// The keys that `robust` has besides the common ones.
pub const KEYS: &[&str] = &[
    "model.lambda",
    "model.noise",
    "solver.method",
    "solver.penalty",
    "solver.inner_steps",
    "solver.averaging",
    "solver.mixing_rounds",
    "solver.h_min",
    "solver.h_max",
    "output.reference",
];

pub struct RobustSettings {
    pub model: Model,
    pub solver: Settings,
    /// An earlier result, against whose minimiser the history measures the error.
    pub reference: Option<PathBuf>,
}

impl RobustSettings {
    pub fn read(keys: &mut Keys, run: &RunSettings) -> Result<Self> {
        let noises = [("sparse", Noise::Sparse), ("gaussian", Noise::Gaussian)];
        let model = Model {
            lambda: keys.number("model.lambda", Range::FINITE, Model::default().lambda)?,
            noise: keys.choice("model.noise", &noises, "sparse")?,
        };
        let solver = Settings {
            method: method(keys, run)?,
            penalty: keys.number_or_auto("solver.penalty", Range::FINITE)?,
            stopping: stopping(keys, Settings::default().stopping)?,
        };
        keys.accept(model.validate().and_then(|()| solver.validate()))?;
        Ok(Self { model, solver, reference: keys.path("output.reference")? })
    }
}

fn method(keys: &mut Keys, run: &RunSettings) -> Result<Method> {
    let slots = slots(keys)?;
    let methods = [Method::Projection, Method::Consensus, Method::Linearized(slots)];
    let default = if run.names_topology { Method::Consensus } else { Method::Projection };
    let method =
        keys.choice("solver.method", &methods.map(|method| (method.name(), method)), default.name())?;
    if slots.tracking.is_some() && method.tracking().is_none() {
        let problem =
            format!("can be inexact only with solver.method = \"linearized\", not {}", method.name());
        return Err(keys.refuse("solver.averaging", &problem));
    }
    Ok(method)
}

fn slots(keys: &mut Keys) -> Result<Slots> {
    let averagings = [
        ("exact", None),
        ("static", Some(Tracking::Static { rounds: keys.count("solver.mixing_rounds", 1, 50)? })),
        ("dynamic1", Some(Tracking::FirstOrder)),
        ("dynamic2", Some(Tracking::SecondOrder)),
    ];
    let slots = Slots {
        count: keys.count("solver.inner_steps", 1, 50)?,
        tracking: keys.choice("solver.averaging", &averagings, "exact")?,
        safeguards: [
            keys.number("solver.h_min", Range::FINITE, 0.0)?,
            keys.optional("solver.h_max", "a number")?.unwrap_or(f64::INFINITY),
        ],
    };
    keys.accept(slots.validate())?;
    Ok(slots)
}
