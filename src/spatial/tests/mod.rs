//! Facts about the solver on seeded random problems, with agents as threads.

mod audit;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::flat::row;
use super::*;
use crate::control::{Control, Ending, Silent, Stopping};
use crate::linalg::allocations::added_by_doubling;
use crate::linalg::{axpy, dot};
use crate::network::testing::on_agents;
use crate::network::{Collectives, Network, Topology};

const PATCHES: usize = 23;

/// Uneven groups in no order, a repeated atom, atoms of unlike lengths, and any neighbours.
struct Case {
    dictionary: Dictionary,
    patches: Vec<f64>,
    pairs: Vec<[usize; 2]>,
    lambda: f64,
}

struct Run {
    /// This rank's.
    codes: Vec<f64>,
    history: Vec<Check>,
    ending: Ending,
    is_at_rounding: bool,
}

impl Run {
    fn last(&self) -> Check {
        self.history[self.history.len() - 1]
    }
}

impl Case {
    fn draw(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (length, count) = (random.random_range(3..14), random.random_range(3..14));
        let scale = 10f64.powi(random.random_range(-6..7));
        let mut atoms: Vec<f64> = (0..length * count)
            .map(|place| random.random_range(-1.0..1.0) * (1 + place / length % 3) as f64)
            .collect();
        atoms.copy_within(..length, length);
        let labels: Vec<i64> = (0..count).map(|_| random.random_range(-2..3)).collect();
        Self {
            dictionary: Dictionary::new(atoms, &labels),
            patches: (0..PATCHES * length).map(|_| scale * random.random_range(-1.0..1.0)).collect(),
            pairs: (0..seed % 4 * 20).map(|_| [0; 2].map(|_| random.random_range(0..PATCHES))).collect(),
            lambda: scale * 10f64.powf(random.random_range(-1.5..0.7)),
        }
    }

    /// To a gap of 1e-8.
    fn solve(&self, network: &mut Network) -> Run {
        let run = self.iterate(Stopping { tolerance: 1e-8, max_iterations: 2000 }, network);
        assert_eq!(run.ending, Ending::Converged, "{:?}", run.last());
        run
    }

    fn iterate(&self, stopping: Stopping, network: &mut Network) -> Run {
        let partition = Partition::even(PATCHES, network.size());
        let (own, length) = (partition.share(network.rank()), self.dictionary.length);
        let pairs = self.pairs.iter().filter(|pair| own.contains(&pair[0])).copied().collect();
        let pixels = Pixels::Listed(self.patches[own.start * length..own.end * length].to_vec());
        let problem = Problem {
            dictionary: &self.dictionary,
            neighborhoods: &Neighborhoods::from_pairs(pairs, own.clone()),
            patches: &Patches { pixels, own: own.clone(), length, remove_mean: false },
            partition: &partition,
            lambda: self.lambda,
        };
        let options = Options { stopping, rho: None, follow_graph: true };
        let mut solver = Solver::new(&problem, options, &Silent, network).unwrap();
        let control = &mut Control { observer: &mut Silent, save: &mut |_, _| Ok(()) };
        let outcome = solver.solve(network, control).unwrap();
        let (solution, atoms) = (solver.solution(&outcome), self.dictionary.count());
        let mut codes = vec![0.0; own.len() * atoms];
        codes.chunks_exact_mut(atoms).enumerate().for_each(|(patch, code)| solution.code(patch, code));
        Run {
            codes,
            history: solution.history.to_vec(),
            ending: outcome.ending,
            is_at_rounding: outcome.is_at_rounding,
        }
    }

    /// Straight from its definition.
    fn objective(&self, codes: &[f64]) -> f64 {
        let dictionary = &self.dictionary;
        let code = |patch| row(codes, patch, dictionary.count());
        let term = |patch: usize| {
            let mut residual = row(&self.patches, patch, dictionary.length).to_vec();
            code(patch)
                .iter()
                .enumerate()
                .for_each(|(atom, weight)| axpy(-weight, dictionary.atom(atom), &mut residual));
            let members =
                (0..PATCHES).filter(|&other| other == patch || self.pairs.contains(&[patch, other]));
            let norm = |atoms: &Vec<usize>| {
                let squares = members
                    .clone()
                    .flat_map(|member| atoms.iter().map(move |&atom| code(member)[atom].powi(2)));
                squares.sum::<f64>().sqrt()
            };
            0.5 * dot(&residual, &residual) + self.lambda * dictionary.groups.iter().map(norm).sum::<f64>()
        };
        (0..PATCHES).map(term).sum()
    }
}

#[test]
fn the_objective_is_that_of_the_codes_and_every_dual_bound_lies_below_it() {
    for seed in 0..200 {
        let case = Case::draw(seed);
        let Run { codes, history, .. } = case.solve(&mut Network::alone());
        let objective = case.objective(&codes);
        assert!((history[history.len() - 1].objective / objective - 1.0).abs() < 1e-11, "seed {seed}");
        assert!(
            history.iter().all(|check| check.objective * (1.0 - check.gap) <= objective * (1.0 + 1e-11)),
            "seed {seed}"
        );
    }
}

#[test]
fn halos_relayed_along_a_line_change_nothing() {
    for seed in 0..4 {
        let case = Case::draw(seed);
        let alone = case.objective(&case.solve(&mut Network::alone()).codes);
        let shared =
            on_agents(4, Topology::Line, Collectives::Tree, |network| case.solve(network).codes).concat();
        assert!((case.objective(&shared) / alone - 1.0).abs() < 1e-8, "seed {seed}");
    }
}

#[test]
fn iterations_allocate_nothing_with_neighbours_or_without() {
    for case in [0, 2].map(Case::draw) {
        let iterate = |max_iterations: usize| {
            let run = case.iterate(Stopping { tolerance: -1.0, max_iterations }, &mut Network::alone());
            assert_eq!(run.last().iteration, max_iterations);
        };
        // The history doubles its room.
        assert!(added_by_doubling(60, iterate) <= 1);
    }
}

#[test]
fn patches_cover_every_pixel_and_stay_inside() {
    for (width, patch, stride) in [(8, 8, 4), (9, 8, 8), (16, 8, 4), (17, 5, 3), (6, 2, 1)] {
        let grid = Grid { height: patch + 3, width, channels: 3, patch, stride };
        let mut covered = vec![false; grid.height * grid.row_length()];
        (0..grid.count()).flat_map(|index| grid.lines(index, 0)).for_each(|line| covered[line].fill(true));
        assert!(covered.iter().all(|&pixel| pixel));
        assert_eq!(grid.starts(width).count(), grid.shape()[1]);
    }
}

#[test]
fn as_many_cosines_as_pixels_are_orthonormal() {
    let dictionary = Dictionary::cosines(5, 5, 3);
    let gram = dictionary.matrix().transpose() * dictionary.matrix();
    assert!((gram - faer::Mat::<f64>::identity(75, 75)).norm_max() < 1e-12);
    assert_eq!(dictionary.groups.len(), Dictionary::cosine_groups(5, 3));
}
