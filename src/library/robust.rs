//! The robust group Lasso on sensing matrices and readings in memory.

use super::agents::{Agents, Run, require_alike};
use crate::bounds::at_least;
use crate::control::Ending;
use crate::error::{Error, Result, bad_input, require};
use crate::network::tracker::Tracking;
use crate::network::{Collectives, NetworkSettings};
use crate::robust::{self, LARGEST_VALUE, Method, Model, Noise, Problem, Settings, Shape, Share, Slots};

/// One agent's signals, each measured as m = A·y + s. An agent may have none.
#[derive(Clone, Copy, Debug)]
pub struct Sensors<'a> {
    matrices: &'a [f64],
    shape: [usize; 2],
    readings: &'a [f64],
}

impl<'a> Sensors<'a> {
    /// `matrices` holds a row-major matrix A of the `shape` [M, N] for each signal, or one for
    /// all; it is not copied. `readings` holds M values for each signal, and NaN for a missing one.
    pub fn new(matrices: &'a [f64], shape: [usize; 2], readings: &'a [f64]) -> Self {
        Self { matrices, shape, readings }
    }

    fn validated_shape(&self) -> Result<Shape> {
        let ([readings, length], values) = (self.shape, self.matrices.len());
        require!(readings > 0 && length > 0, "the matrices are empty: their shape is {:?}", self.shape);
        let (count, size) = (self.readings.len(), readings.saturating_mul(length));
        require!(
            count.is_multiple_of(readings),
            "there are {count} readings, which is not {readings} for each signal"
        );
        let signals = count / readings;
        let is_one_each = values == signals.saturating_mul(size);
        require!(
            is_one_each || values == size,
            "the matrices have {values} values, which is neither 1 nor {signals} of the shape {:?}",
            self.shape
        );
        let unusable = |what, index: usize, values: &[f64]| {
            Err(bad_input!(
                "the {what} have {:e} at index {index}; values must be finite and far below {LARGEST_VALUE:e}",
                values[index]
            ))
        };
        match (robust::unusable_entry(self.matrices, length), robust::unusable_reading(self.readings)) {
            (Some(index), _) => unusable("matrices", index, self.matrices),
            (_, Some(index)) => unusable("readings", index, self.readings),
            _ => Ok(Shape { signals, readings, length, common: !is_one_each }),
        }
    }
}

/// Recovers signals Y that share a support from readings with gross errors S, by minimising
/// ‖Y‖₂,₁ + λ‖S‖₁. It has the defaults of `dlasso robust`.
///
/// ```
/// use dlasso::{Agents, Robust, Sensors};
///
/// // Two signals of length 3, each read 12 times through the same matrix.
/// let matrix: Vec<f64> = (0..36).map(|k| f64::sin((k * k) as f64)).collect();
/// let read = |amplitude: f64| matrix.chunks(3).map(move |row| amplitude * row[1]);
/// let mut readings: Vec<f64> = read(2.0).chain(read(-1.0)).collect();
/// readings[5] += 100.0;
///
/// let sensors = Sensors::new(&matrix, [12, 3], &readings);
/// let recovery = Robust::default().lambda(0.5).recover(sensors, &mut Agents::alone())?;
///
/// assert!(recovery.converged);
/// assert_eq!((recovery.support, recovery.bad_readings), (vec![1], vec![[0, 5]]));
/// assert!((recovery.signals[1] - 2.0).abs() < 1e-3);
/// # Ok::<(), dlasso::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Robust {
    model: Model,
    /// But for its method.
    settings: Settings,
    method: Option<RobustMethod>,
}

/// How [`Robust`] solves.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum RobustMethod {
    /// ADMM with a global sum in each iteration, which is the fastest.
    Projection,
    /// ADMM with messages to neighbours.
    Consensus,
    /// The paper's linearised ADMM.
    Linearized {
        /// The slots in one iteration; the paper has 50.
        inner_steps: usize,
        /// How the agents estimate the mean square h of each entry.
        averaging: Averaging,
        /// The least and the most that is believed of an inexact h.
        safeguards: [f64; 2],
    },
}

/// How [`RobustMethod::Linearized`] averages over the agents. Inexact ways send to neighbours only,
/// and may stop short of the minimiser.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Averaging {
    /// By global sums.
    Exact,
    /// Afresh in each slot, by so many rounds of mixing.
    Static(usize),
    /// By one round a slot, which tracks the mean.
    FirstOrder,
    /// By one round a slot, which tracks its change too.
    SecondOrder,
}

impl RobustMethod {
    fn validated(self) -> Result<Method> {
        let (count, averaging, safeguards) = match self {
            Self::Projection => return Ok(Method::Projection),
            Self::Consensus => return Ok(Method::Consensus),
            Self::Linearized { inner_steps, averaging, safeguards } => (inner_steps, averaging, safeguards),
        };
        at_least(1, "solver.inner_steps", count)?;
        let tracking = match averaging {
            Averaging::Exact => None,
            Averaging::Static(rounds) => {
                at_least(1, "solver.mixing_rounds", rounds)?;
                Some(Tracking::Static { rounds })
            }
            Averaging::FirstOrder => Some(Tracking::FirstOrder),
            Averaging::SecondOrder => Some(Tracking::SecondOrder),
        };
        let slots = Slots { count, tracking, safeguards };
        slots.validate()?;
        Ok(Method::Linearized(slots))
    }
}

/// What [`Robust::recover`] found. Signals are this agent's own, and numbered from 0 on each agent.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recovery {
    /// Y: N values for each signal.
    pub signals: Vec<f64>,
    /// S = M − AY: one value for each reading, and 0 for a missing one.
    pub errors: Vec<f64>,
    /// The entries at which any agent's signals are not zero.
    pub support: Vec<usize>,
    /// The signal and the reading of each gross error.
    pub bad_readings: Vec<[usize; 2]>,
    /// Over all agents.
    pub objective: f64,
    /// The duality gap, divided by the objective.
    pub gap: f64,
    /// Whether the gap is within the tolerance.
    pub converged: bool,
    /// Of the ADMM.
    pub iterations: usize,
}

impl Robust {
    /// The price of calling a reading wrong, in place of 1.
    #[must_use]
    pub fn lambda(mut self, lambda: f64) -> Self {
        self.model.lambda = lambda;
        self
    }

    /// Minimises ‖Y‖₂,₁ + λ‖S‖² instead, for small errors in all readings.
    #[must_use]
    pub fn gaussian_noise(mut self) -> Self {
        self.model.noise = Noise::Gaussian;
        self
    }

    /// The gap to reach, in place of 1e-6.
    #[must_use]
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.settings.stopping.tolerance = tolerance;
        self
    }

    /// The cap on iterations, in place of 100,000.
    #[must_use]
    pub fn max_iterations(mut self, max_iterations: usize) -> Self {
        self.settings.stopping.max_iterations = max_iterations;
        self
    }

    /// By default it is `Consensus` if the agents name a topology, and else `Projection`.
    #[must_use]
    pub fn method(self, method: RobustMethod) -> Self {
        Self { method: Some(method), ..self }
    }

    /// The ADMM's penalty, which then does not tune itself.
    #[must_use]
    pub fn penalty(mut self, penalty: f64) -> Self {
        self.settings.penalty = Some(penalty);
        self
    }

    /// Recovers all agents' signals together. Every agent must call this with the same settings.
    ///
    /// # Errors
    /// Invalid settings or data on any agent give every agent the same error.
    pub fn recover(&self, sensors: Sensors<'_>, agents: &mut Agents) -> std::result::Result<Recovery, Error> {
        agents.run(true, |run| self.solve(sensors, run))
    }

    fn validated_settings(&self, names_topology: bool) -> Result<Settings> {
        let usual = if names_topology { RobustMethod::Consensus } else { RobustMethod::Projection };
        self.model.validate()?;
        self.settings.validate()?;
        Ok(Settings { method: self.method.unwrap_or(usual).validated()?, ..self.settings })
    }

    /// Collective.
    fn solve(&self, sensors: Sensors<'_>, mut run: Run<'_>) -> Result<Recovery> {
        let settings = run.network.agree(self.validated_settings(run.names_topology))?;
        let shape = run.network.agree(sensors.validated_shape())?;
        require_alike((self, sensors.shape), "their settings or the shape of their matrices", run.network)?;
        run.require_memory(
            settings.method.memory(shape).saturating_sub(size_of_val(sensors.matrices) as u64),
        )?;
        let Run { network, watch, settings: links, .. } = run;
        let share = Share::of_each(&network.all_gather(shape)?)[network.rank()];
        require!(share.total_signals > 0, "no agent has a signal");
        if settings.method.tracking().is_some() {
            // Whoever averages among neighbours has no other links.
            network.configure(&NetworkSettings { collectives: Collectives::Tree, ..links })?;
        }

        let matrices = &sensors.matrices[..shape.matrices() * shape.readings * shape.length];
        let problem = Problem::new(self.model, share, matrices.into(), sensors.readings.to_vec(), network)?;
        let solution =
            watch.control(|control| robust::solve(&problem, &settings, None, None, network, control))?;
        let bad = solution.agents[network.rank()].bad.iter();
        Ok(Recovery {
            bad_readings: bad.map(|&[signal, reading]| [signal - share.first, reading]).collect(),
            signals: solution.signals,
            errors: solution.errors,
            support: solution.support,
            objective: solution.objective,
            gap: solution.gap,
            converged: solution.ending == Ending::Converged,
            iterations: solution.iterations,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::library::agents::on_threads;
    use crate::robust::{Planted, Recipe};

    #[test]
    fn uneven_shares_give_the_answer_of_one_agent() {
        let shape = Shape { signals: 4, readings: 20, length: 30, common: true };
        let planted = Planted::new(Recipe { shape, support: 2, corrupted: 4, missing: 1, seed: 1 });
        let matrix = planted.matrix(0);
        let readings: Vec<f64> = (0..4).flat_map(|signal| planted.measurements(signal, &matrix)).collect();
        let recover = |readings, agents: &mut Agents| {
            Robust::default().lambda(0.17).recover(Sensors::new(&matrix, [20, 30], readings), agents).unwrap()
        };
        let whole = recover(&readings, &mut Agents::alone());
        let shares = [&readings[..20], &[], &readings[20..]];
        let parts = on_threads(3, |mut agents| recover(shares[agents.rank()], &mut agents));
        assert_eq!((&whole.support, whole.bad_readings.len()), (&planted.support, 4));
        assert!(parts.iter().all(|part| part.converged && part.support == whole.support));
        let renumbered = parts[2].bad_readings.iter().map(|&[signal, reading]| [signal + 1, reading]);
        assert!(parts[0].bad_readings.iter().copied().chain(renumbered).eq(whole.bad_readings));
    }

    #[test]
    fn one_agents_bad_input_is_every_agents_error() {
        let (robust, good) = (Robust::default, Sensors::new(&[1.0, 2.0], [1, 2], &[3.0]));
        for (second, sensors, cause) in [
            (robust().tolerance(-1.0), good, "solver.tol must be positive, got -1"),
            (robust().lambda(f64::NAN), good, "model.lambda must be finite"),
            (robust().lambda(2.0), good, "the agents differ"),
            (robust(), Sensors::new(&[1.0], [1, 1], &[3.0]), "the agents differ"),
            (robust(), Sensors::new(&[1.0], [1, 2], &[3.0]), "have 1 values"),
            (robust(), Sensors::new(&[], [0, 2], &[]), "empty"),
            (robust(), Sensors::new(&[1.0, f64::NAN], [1, 2], &[3.0]), "NaN at index 1"),
            (robust(), Sensors::new(&[1.0, 2.0], [1, 2], &[f64::INFINITY]), "inf at index 0"),
        ] {
            on_threads(2, |mut agents| {
                let (robust, sensors) = [(robust(), good), (second.clone(), sensors)][agents.rank()].clone();
                let message = robust.recover(sensors, &mut agents).unwrap_err().to_string();
                assert!(message.contains(cause), "{message}");
            });
        }
    }
}
