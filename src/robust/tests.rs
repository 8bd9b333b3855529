//! What all methods must hold to.

use faer::fx128;
use faer::traits::math_utils::sqrt;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::control::{Control, Ending, Observer, Silent, StopRequest, Stopping};
use crate::error::{ErrorKind, Result};
use crate::linalg::allocations::added_by_doubling;
use crate::network::testing::on_agents;
use crate::network::tracker::Tracking;
use crate::network::{Collectives, Network, Topology, even_share};

fn linearized(count: usize, tracking: Option<Tracking>) -> Method {
    Method::Linearized(Slots { count, tracking, safeguards: [0.0, f64::INFINITY] })
}

fn methods() -> [Method; 4] {
    [Method::Projection, Method::Consensus, linearized(3, None), linearized(3, Some(Tracking::SecondOrder))]
}

/// A whole problem.
struct Case {
    model: Model,
    shape: Shape,
    matrices: Vec<f64>,
    readings: Vec<f64>,
}

impl Case {
    fn planted(seed: u64) -> Self {
        let shape = Shape { signals: 3, readings: 6, length: 18, common: false };
        let planted = Planted::new(Recipe { shape, support: 2, corrupted: 2, missing: 1, seed });
        let matrices: Vec<_> = (0..shape.signals).map(|signal| planted.matrix(signal)).collect();
        let readings = (0..).zip(&matrices).flat_map(|(l, matrix)| planted.measurements(l, matrix)).collect();
        Self {
            model: Model { lambda: 0.3, noise: Noise::Sparse },
            shape,
            matrices: matrices.concat(),
            readings,
        }
    }

    /// The kinds of trouble take turns, and each comes with both kinds of noise.
    fn ill_conditioned(seed: u64) -> Self {
        let (mut case, mut random) = (Self::planted(seed), ChaCha8Rng::seed_from_u64(seed));
        let Self { model, shape: Shape { length, .. }, matrices, readings } = &mut case;
        let mut power = |least: f64, most: f64| 10f64.powf(random.random_range(least..most));
        model.noise = if seed.is_multiple_of(2) { Noise::Sparse } else { Noise::Gaussian };
        match seed / 2 % 6 {
            // λ magnifies the rounding of M − AY.
            0 => model.lambda = power(6.0, 14.0),
            // Pairs of nearly equal readings, between which Z cancels.
            1 => {
                model.lambda = power(2.0, 8.0);
                for pair in matrices.chunks_mut(2 * *length) {
                    let share = power(-10.0, -4.0);
                    (0..*length).for_each(|j| pair[*length + j] = pair[j] + share * pair[*length + j]);
                }
            }
            // Nearly equal columns, between which Y cancels.
            2 => {
                model.lambda = power(2.0, 8.0);
                let offset = power(3.0, 9.0);
                matrices.iter_mut().for_each(|value| *value += offset);
            }
            // Columns in very different units.
            3 => {
                let units: Vec<f64> = (0..*length).map(|_| power(-6.0, 6.0)).collect();
                matrices.iter_mut().zip(units.iter().cycle()).for_each(|(value, unit)| *value *= unit);
            }
            // One error that is nearly all of the objective.
            4 => readings[0] = power(8.0, 16.0),
            // Nothing but a tolerance beyond double precision.
            _ => {}
        }
        case
    }

    fn solve_observed(
        &self,
        settings: &Settings,
        network: &mut Network,
        control: &mut Control<'_, Progress>,
    ) -> Result<Solution> {
        let Shape { signals, readings, length, .. } = self.shape;
        let shape = |rank| Shape { signals: even_share(signals, rank, network.size()).len(), ..self.shape };
        let share = Share::of_each(&(0..network.size()).map(shape).collect::<Vec<_>>())[network.rank()];
        let own = |each: usize| share.first * each..share.owned().end * each;
        let (matrices, readings) = (&self.matrices[own(readings * length)], &self.readings[own(readings)]);
        let problem = Problem::new(self.model, share, matrices.into(), readings.to_vec(), network)?;
        solve(&problem, settings, None, None, network, control)
    }

    fn solve(
        &self,
        method: Method,
        tolerance: f64,
        max_iterations: usize,
        network: &mut Network,
    ) -> Solution {
        let settings = Settings { method, penalty: None, stopping: Stopping { tolerance, max_iterations } };
        let control = &mut Control { observer: &mut Silent, save: &mut |_, _| Ok(()) };
        self.solve_observed(&settings, network, control).unwrap()
    }

    /// The objective of `signals`, and a lower bound on the optimum from `dual`, in double-double.
    fn objectives(&self, signals: &[f64], dual: &[f64]) -> [fx128; 2] {
        let (Shape { readings, length, .. }, wide) = (self.shape, fx128::from);
        let (zero, lambda) = (wide(0.0), wide(self.model.lambda));
        let (mut primal, mut gain, mut conjugate) = (zero, zero, zero);
        let mut correlations = vec![zero; signals.len()];
        for (place, row) in
            self.matrices.chunks(length).enumerate().filter(|&(place, _)| !self.readings[place].is_nan())
        {
            let (first, z) = (place / readings * length, wide(dual[place]));
            let mut error = wide(self.readings[place]);
            gain += z * error;
            for (j, &entry) in (first..).zip(row) {
                error -= wide(entry) * wide(signals[j]);
                correlations[j] += wide(entry) * z;
            }
            if self.model.noise == Noise::Sparse {
                assert!(dual[place].abs() <= self.model.lambda);
                primal += lambda * error.abs();
            } else {
                primal += lambda * error * error;
                conjugate += z * z / (wide(4.0) * lambda);
            }
        }
        let row_norm = |row: usize, value: &dyn Fn(usize) -> fx128| {
            let squares = (row..signals.len()).step_by(length).fold(zero, |sum, j| sum + value(j) * value(j));
            if squares == zero { zero } else { sqrt(&squares) }
        };
        let mut largest = wide(1.0);
        for row in 0..length {
            primal += row_norm(row, &|j| wide(signals[j]));
            let norm = row_norm(row, &|j| correlations[j]);
            largest = if norm > largest { norm } else { largest };
        }
        [primal, (gain - conjugate / largest) / largest]
    }

    /// Asserts that the agents' gap bounds that of their points, and decides the ending.
    #[track_caller]
    fn assert_certified(&self, parts: &[Solution], tolerance: f64, label: &str) {
        let whole = |part: fn(&Solution) -> &[f64]| parts.iter().flat_map(part).copied().collect::<Vec<_>>();
        let [primal, dual] = self.objectives(&whole(|part| &part.signals), &whole(|part| &part.dual));
        let (Solution { objective, gap, ending, .. }, true_gap) = (&parts[0], ((primal - dual) / primal).0);
        assert!(true_gap.min(1.0) <= *gap, "{label}: the gap is {true_gap:e}, not {gap:e}");
        assert!((objective / primal.0 - 1.0).abs() < 1e-14, "{label}: {objective} for {}", primal.0);
        assert_eq!(*ending == Ending::Converged, *gap <= tolerance, "{label}");
    }
}

#[test]
fn a_gap_is_a_bound_and_a_tighter_tolerance_is_no_worse() {
    for (seed, method) in (0..24).flat_map(|seed| methods().map(|method| (seed, method))) {
        let (case, label) = (Case::ill_conditioned(seed), format!("seed {seed}, {method:?}"));
        let mut looser_gap = f64::INFINITY;
        for tolerance in [1e-3, 1e-7, 1e-12, 1e-17] {
            let solution = case.solve(method, tolerance, 1500, &mut Network::alone());
            let gap = solution.gap;
            case.assert_certified(&[solution], tolerance, &label);
            assert!(gap <= looser_gap.max(tolerance).max(1e-13), "{label}: {gap:e} after {looser_gap:e}");
            looser_gap = gap;
        }
    }
}

#[test]
fn a_gap_summed_over_agents_is_a_bound() {
    for (seed, method) in (0..12).flat_map(|seed| methods().map(|method| (seed, method))) {
        let case = Case::ill_conditioned(seed);
        let parts = on_agents(2, Topology::Line, Collectives::Tree, |network| {
            case.solve(method, 1e-13, 200, network)
        });
        case.assert_certified(&parts, 1e-13, &format!("seed {seed}, {method:?}"));
    }
}

#[test]
fn a_tolerance_beyond_double_precision_ends_at_its_floor() {
    let case = Case::planted(0);
    for method in &methods()[..3] {
        let [usual, extreme] =
            [1e-9, 1e-17].map(|tolerance| case.solve(*method, tolerance, 100_000, &mut Network::alone()));
        assert_eq!((extreme.ending, extreme.is_at_rounding), (Ending::Stalled, true), "{method:?}");
        assert!(extreme.gap < 1e-13 && extreme.support == usual.support, "{method:?}: {}", extreme.gap);
    }
}

#[test]
fn data_whose_squares_underflow_is_not_called_solved() {
    for method in methods() {
        let mut case = Case::planted(0);
        case.readings.iter_mut().for_each(|reading| *reading *= 1e-170);
        let solution = case.solve(method, 1e-6, 2000, &mut Network::alone());
        assert!(solution.ending != Ending::Converged && solution.is_at_rounding, "{method:?}");
    }
}

#[test]
fn one_agents_request_stops_all_within_an_endless_iteration() {
    struct Impatient(bool);
    impl Observer for Impatient {
        fn stop_request(&self) -> StopRequest {
            if self.0 { StopRequest::SaveAndStop } else { StopRequest::None }
        }
    }
    let settings = Settings { method: linearized(usize::MAX, None), ..Settings::default() };
    on_agents(2, Topology::Line, Collectives::Tree, |network| {
        let (observer, mut has_saved) = (&mut Impatient(network.rank() == 1), false);
        let save = &mut |progress: &Progress, _: &mut Network| {
            has_saved = progress.history.len() == 1;
            Ok(())
        };
        let outcome = Case::planted(0).solve_observed(&settings, network, &mut Control { observer, save });
        assert_eq!((outcome.err().map(|error| error.kind()), has_saved), (Some(ErrorKind::Stopped), true));
    });
}

#[test]
fn iterations_allocate_nothing() {
    let case = Case::planted(0);
    for method in methods() {
        let iterate = |max_iterations: usize| {
            let solution = case.solve(method, 0.0, max_iterations, &mut Network::alone());
            assert_eq!(solution.ending, Ending::OutOfIterations);
        };
        // The history doubles its room.
        let added = added_by_doubling(100, iterate);
        assert!(added <= 1, "{method:?}: {added}");
    }
}
