//! `projection` and `consensus`: ADMM between the two shrinkages and the exact projection onto the
//! measurements, in its Douglas-Rachford form.
//!
//! With x = (y, s/σ), the state is one point v. An iteration shrinks it to x, projects 2x − v, and
//! moves v by the difference. The two methods differ only in how the rows are shrunk.

use std::sync::Arc;

use super::admm::{Admm, RELAXATION};
use super::consensus::NormConsensus;
use super::projector::Projector;
use super::rows::{row_squares, scale_rows};
use super::single_precision::SinglePrecision;
use super::tuning::PenaltyTuner;
use super::{Iterate, Problem};
use crate::error::Result;
use crate::linalg::{Anderson, axpy, dot, shrink_factor};
use crate::network::Network;

/// How many iterations `projection` extrapolates from.
pub const ANDERSON_MEMORY: usize = 6;
/// The penalty ρ aims at this multiple of the ratio of dual to primal distances.
const DUAL_BIAS: f64 = 2.0;

/// How an agent learns of the other agents' parts of the rows.
enum Coupling {
    /// From global sums, which also allow acceleration.
    Sums(Box<Anderson>),
    Neighbors(NormConsensus),
}

pub struct Splitting<'a> {
    problem: &'a Problem<'a>,
    projectors: Vec<Arc<Projector>>,
    single_precision: Option<SinglePrecision<'a>>,
    coupling: Coupling,
    penalty: f64,
    tuner: PenaltyTuner,
    /// v: the part of all signals, then the part of all errors.
    point: Vec<f64>,
    step: Vec<f64>,
    /// A_l'z_l for each signal.
    correlations: Vec<f64>,
    /// The rows' local squares, which become their shrinkage factors.
    rows: Vec<f64>,
}

impl<'a> Splitting<'a> {
    /// Collective: `consensus` if the agents are to talk `by_neighbors` only, and else `projection`.
    pub fn new(
        problem: &'a Problem,
        projectors: Vec<Arc<Projector>>,
        start: &Iterate,
        penalty: Option<f64>,
        by_neighbors: bool,
        network: &mut Network,
    ) -> Result<Self> {
        let penalty = penalty.map_or_else(|| first_penalty(problem, &projectors, network), Ok)?;
        let mut correlations = vec![0.0; start.signals.len()];
        if start.dual.iter().any(|&multiplier| multiplier != 0.0) {
            let unused = &mut start.errors.clone();
            problem.sensing.apply_both_ways(&start.signals, unused, &start.dual, &mut correlations);
        }
        let coupling = if by_neighbors {
            Coupling::Neighbors(NormConsensus::new(
                &problem.share,
                &start.signals,
                &correlations,
                penalty,
                network,
            )?)
        } else {
            Coupling::Sums(Box::new(Anderson::with_memory(ANDERSON_MEMORY)))
        };
        let (shape, size) = (problem.share.shape, start.signals.len() + start.errors.len());
        let mut splitting = Self {
            problem,
            projectors,
            single_precision: SinglePrecision::suits(shape)
                .then(|| SinglePrecision::new(&problem.sensing, shape))
                .flatten(),
            coupling,
            penalty,
            tuner: PenaltyTuner::default(),
            point: vec![0.0; size],
            step: vec![0.0; size],
            correlations,
            rows: vec![0.0; shape.length],
        };
        splitting.restart(start);
        Ok(splitting)
    }

    /// v ← x + (A'z, σz)/ρ, the point that an iterate stands for.
    fn restart(&mut self, iterate: &Iterate) {
        self.point.fill(0.0);
        self.find_step(iterate, 1.0);
        std::mem::swap(&mut self.point, &mut self.step);
        if let Coupling::Sums(anderson) = &mut self.coupling {
            anderson.forget();
        }
    }

    fn shrink_rows(&mut self, signals: &mut [f64], network: &mut Network) -> Result<()> {
        let point = &self.point[..signals.len()];
        row_squares(point, &mut self.rows);
        match &mut self.coupling {
            Coupling::Sums(_) => {
                network.sum(&mut self.rows)?;
                self.rows.iter_mut().for_each(|row| *row = shrink_factor(row.sqrt(), 1.0 / self.penalty));
            }
            Coupling::Neighbors(consensus) => {
                consensus.shrink_factors(&mut self.rows, self.penalty, network)?
            }
        }
        scale_rows(point, &self.rows, signals);
        Ok(())
    }

    fn shrink_errors(&self, errors: &mut [f64]) {
        let readings = self.problem.share.shape.readings;
        let points = self.point[self.correlations.len()..].chunks_exact(readings);
        for ((errors, point), projector) in
            errors.chunks_exact_mut(readings).zip(points).zip(&self.projectors)
        {
            let step = projector.unit.powi(2) / self.penalty;
            for (error, point) in errors.iter_mut().zip(point) {
                *error = self.problem.model.shrink(projector.unit * point, step);
            }
        }
    }

    /// Finds the z for which 2x − v + (A'z, σz)/ρ meets the measurements.
    fn project(&mut self, iterate: &mut Iterate) {
        let Iterate { signals, errors, dual } = iterate;
        let (signal_point, error_point) = self.point.split_at(signals.len());
        let reflection = &mut self.step[..signals.len()];
        for ((reflection, signal), point) in reflection.iter_mut().zip(&*signals).zip(signal_point) {
            *reflection = 2.0 * signal - point;
        }
        let (problem, projectors, penalty) = (self.problem, &self.projectors, self.penalty);
        let respond = |signal: usize, image: &mut [f64]| {
            let unit = projectors[signal].unit;
            let [measured, errors, point] =
                [&problem.measurements[..], errors, error_point].map(|all| problem.of_signal(all, signal));
            for (index, image) in image.iter_mut().enumerate() {
                *image = penalty * (measured[index] - *image - (2.0 * errors[index] - unit * point[index]));
            }
            projectors[signal].solve(image);
        };
        match &mut self.single_precision {
            Some(single_precision) => {
                single_precision.round_trip(reflection, dual, &mut self.correlations, respond)
            }
            None => problem.sensing.round_trip(reflection, dual, &mut self.correlations, respond),
        }
    }

    /// step ← relaxation·(x + (A'z, σz)/ρ − v).
    fn find_step(&mut self, iterate: &Iterate, relaxation: f64) {
        let (problem, reach) = (self.problem, 1.0 / self.penalty);
        let (signal_step, error_step) = self.step.split_at_mut(iterate.signals.len());
        let (signal_point, error_point) = self.point.split_at(iterate.signals.len());
        let parts = iterate.signals.iter().zip(&self.correlations).zip(signal_point);
        for (step, ((signal, correlation), point)) in signal_step.iter_mut().zip(parts) {
            *step = relaxation * (signal + reach * correlation - point);
        }
        for (signal, steps) in error_step.chunks_exact_mut(problem.share.shape.readings).enumerate() {
            let unit = self.projectors[signal].unit;
            let [errors, dual, point] =
                [&iterate.errors[..], &iterate.dual, error_point].map(|all| problem.of_signal(all, signal));
            for (index, step) in steps.iter_mut().enumerate() {
                *step = relaxation * (errors[index] / unit + reach * unit * dual[index] - point[index]);
            }
        }
    }
}

impl Admm for Splitting<'_> {
    /// `projection` sends two sums, of N and of a few numbers; `consensus`, one exchange.
    fn step(&mut self, iterate: &mut Iterate, network: &mut Network) -> Result<()> {
        self.shrink_rows(&mut iterate.signals, network)?;
        self.shrink_errors(&mut iterate.errors);
        self.project(iterate);
        self.find_step(iterate, RELAXATION);
        axpy(1.0, &self.step, &mut self.point);
        if let Coupling::Sums(anderson) = &mut self.coupling {
            anderson.record(self.step.iter().copied(), &[&self.point], |products| network.sum(products))?;
            anderson.propose_or_retreat(&mut [&mut self.point]);
        }
        Ok(())
    }

    fn penalty(&self) -> f64 {
        self.penalty
    }

    fn tune_penalty(&mut self, iterate: &Iterate, network: &mut Network) -> Result<()> {
        let readings = self.problem.share.shape.readings;
        let units =
            self.projectors.iter().flat_map(|projector| std::iter::repeat_n(projector.unit, readings));
        let errors = iterate.errors.iter().zip(units.clone()).map(|(error, unit)| error / unit);
        let multipliers = iterate.dual.iter().zip(units).map(|(multiplier, unit)| multiplier * unit);
        let primal = iterate.signals.iter().copied().chain(errors);
        let dual = self.correlations.iter().copied().chain(multipliers);
        if let Some(penalty) = self.tuner.propose(self.penalty, DUAL_BIAS, primal, dual, network)? {
            self.penalty = penalty;
            self.restart(iterate);
        }
        Ok(())
    }

    fn learn_row_norms(&mut self, norms: &[f64]) {
        if let Coupling::Neighbors(consensus) = &mut self.coupling {
            consensus.tune(norms, self.penalty);
        }
    }
}

/// Makes the rows' threshold 1/ρ comparable to a row of the solution of least norm, whose squared
/// norm is Σ m'(AA' + σ²I)⁻¹m. Collective.
fn first_penalty(problem: &Problem, projectors: &[Arc<Projector>], network: &mut Network) -> Result<f64> {
    let mut solved = problem.measurements.clone();
    for (solved, projector) in solved.chunks_exact_mut(problem.share.shape.readings).zip(projectors) {
        projector.solve(solved);
    }
    let [squares] = network.sum_scalars([dot(&solved, &problem.measurements)])?;
    let row_norm = if squares > 0.0 { (squares / problem.share.shape.length as f64).sqrt() } else { 1.0 };
    Ok(DUAL_BIAS * problem.scales.stiffness.min(1.0) / row_norm)
}
