//! `linearized`: the paper's ADMM, whose update of Y is P slots of linearised block descent.
//!
//! It departs from the printed algorithm where that diverges or stands still: the step τ is one over
//! the largest eigenvalue of any A_l'A_l, it is u that is shrunk, and W = M − AY + Z/β.

use super::admm::Admm;
use super::pacing::{Pause, in_stretches};
use super::rows::{row_squares, scale_rows};
use super::tuning::PenaltyTuner;
use super::{Iterate, Problem, Slots};
use crate::error::Result;
use crate::linalg::shrink_factor;
use crate::network::Network;
use crate::network::tracker::Tracker;

/// The penalty β aims at this multiple of the ratio of dual to primal distances.
const DUAL_BIAS: f64 = 3.0;

pub struct Linearized<'a> {
    problem: &'a Problem<'a>,
    slots: Slots,
    /// Those done of the current iteration.
    slots_done: usize,
    tracker: Option<Tracker>,
    /// Whether the tracker has yet to catch up with a resumed run.
    resumed: bool,
    /// β.
    penalty: f64,
    tuner: PenaltyTuner,
    /// τ.
    step: f64,
    /// U.
    descended: Vec<f64>,
    images: Vec<f64>,
    /// The rows' local squares, which become the squared detector and then the shrinkage factors.
    rows: Vec<f64>,
}

impl<'a> Linearized<'a> {
    /// Collective.
    pub fn new(
        problem: &'a Problem,
        slots: Slots,
        resumed: bool,
        penalty: Option<f64>,
        network: &mut Network,
        pause: &mut Pause<'_>,
    ) -> Result<Self> {
        let (shape, scales) = (problem.share.shape, problem.scales);
        // An eigendecomposition takes the time of about ten products of its size.
        let side = shape.readings.min(shape.length) as f64;
        let multiplications = side * side * (shape.readings.max(shape.length) as f64 + 10.0 * side);
        let eigenvalue = |signal| problem.sensing.largest_eigenvalue(signal);
        let eigenvalues =
            in_stretches(&problem.share, shape.matrices(), multiplications, eigenvalue, network, pause)?;
        let mut largest = [eigenvalues.into_iter().fold(0.0, f64::max)];
        network.max(&mut largest)?;
        Ok(Self {
            problem,
            slots,
            slots_done: 0,
            tracker: slots.tracking.map(|tracking| Tracker::new(tracking, shape.length, network)),
            resumed,
            penalty: penalty
                .unwrap_or(DUAL_BIAS * scales.stiffness.min(1.0) * scales.multiplier / scales.reading),
            tuner: PenaltyTuner::default(),
            step: if largest[0] > 0.0 { 1.0 / largest[0] } else { 1.0 },
            descended: vec![0.0; shape.signals * shape.length],
            images: vec![0.0; shape.signals * shape.readings],
            rows: vec![0.0; shape.length],
        })
    }

    /// u ← y − τ·A'(Ay + s − m − z/β).
    fn descend(&mut self, iterate: &Iterate) {
        let (problem, penalty) = (self.problem, self.penalty);
        problem.sensing.round_trip(
            &iterate.signals,
            &mut self.images,
            &mut self.descended,
            |signal, image| {
                let [measured, errors, dual] = [&problem.measurements, &iterate.errors, &iterate.dual]
                    .map(|all| problem.of_signal(all, signal));
                for (index, image) in image.iter_mut().enumerate() {
                    *image += errors[index] - measured[index] - dual[index] / penalty;
                }
            },
        );
        for (gradient, signal) in self.descended.iter_mut().zip(&iterate.signals) {
            *gradient = signal - self.step * *gradient;
        }
    }

    /// Sets `rows` to ‖uⁿ‖², or to its estimate L·h. The safeguards act on the value used, not on
    /// the tracker's state, whose sum must be conserved.
    fn detect_rows(&mut self, network: &mut Network) -> Result<()> {
        row_squares(&self.descended, &mut self.rows);
        let Some(tracker) = &mut self.tracker else { return network.sum(&mut self.rows) };
        if std::mem::take(&mut self.resumed) {
            tracker.settle(&self.rows, network)?;
        }
        let agents = network.size() as f64;
        let [least, most] = self.slots.safeguards.map(|h| h * self.problem.share.total_signals as f64);
        let means = tracker.update(&self.rows, network)?;
        self.rows.iter_mut().zip(means).for_each(|(row, mean)| *row = (agents * mean).clamp(least, most));
        Ok(())
    }

    /// yⁿ ← uⁿ·max(0, 1 − τ/(β‖uⁿ‖)).
    fn shrink_rows(&mut self, signals: &mut [f64]) {
        self.rows.iter_mut().for_each(|row| *row = shrink_factor(row.sqrt(), self.step / self.penalty));
        scale_rows(&self.descended, &self.rows, signals);
    }

    /// s ← shrink(m − Ay + z/β), then z ← z − β(Ay + s − m).
    fn update_errors_and_dual(&mut self, iterate: &mut Iterate) {
        self.problem.sensing.apply(&iterate.signals, &mut self.images);
        for (index, (error, dual)) in iterate.errors.iter_mut().zip(&mut iterate.dual).enumerate() {
            let misfit = self.problem.measurements[index] - self.images[index];
            *error = self.problem.model.shrink(misfit + *dual / self.penalty, 1.0 / self.penalty);
            *dual += self.penalty * (misfit - *error);
        }
    }
}

impl Admm for Linearized<'_> {
    /// One slot, which sends one global sum, or what the tracker needs.
    fn step(&mut self, iterate: &mut Iterate, network: &mut Network) -> Result<()> {
        self.descend(iterate);
        self.detect_rows(network)?;
        self.shrink_rows(&mut iterate.signals);
        self.slots_done = (self.slots_done + 1) % self.slots.count;
        if self.slots_done == 0 {
            self.update_errors_and_dual(iterate);
        }
        Ok(())
    }

    fn penalty(&self) -> f64 {
        self.penalty
    }

    fn tune_penalty(&mut self, iterate: &Iterate, network: &mut Network) -> Result<()> {
        let signals = iterate.signals.iter().map(|signal| signal * self.problem.scales.column);
        let (primal, dual) = (signals.chain(iterate.errors.iter().copied()), iterate.dual.iter().copied());
        self.penalty =
            self.tuner.propose(self.penalty, DUAL_BIAS, primal, dual, network)?.unwrap_or(self.penalty);
        Ok(())
    }
}
