//! The parts of the method, on seeded rows.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::full_pass::FullPass;
use super::working_set::WorkingSet;
use crate::linalg::DenseColumns;
use crate::linalg::allocations::added_by_doubling;
use crate::network::testing::on_agents;
use crate::network::{Collectives, Network, Topology};
use crate::regression::loss::RowLoss;
use crate::regression::penalty::{Penalty, Subset, Weights};
use crate::regression::plan::Plan;
use crate::regression::problem::Problem;
use crate::regression::scaling::Scaling;
use crate::regression::{LossKind, Size, Storage};

const ROWS: usize = 40;
const COLUMNS: usize = 600;

fn uniform(count: usize, random: &mut ChaCha8Rng) -> Vec<f64> {
    (0..count).map(|_| random.random_range(-1.0..1.0)).collect()
}

fn matrix(random: &mut ChaCha8Rng) -> DenseColumns {
    let mut matrix = DenseColumns::zeros(ROWS, COLUMNS);
    matrix.set_rows(0, &uniform(ROWS * COLUMNS, random), &Vec::from_iter(0..COLUMNS));
    matrix
}

/// Its groups have several sizes, and every kind of weights.
fn problem<'a>(matrix: &'a DenseColumns, random: &mut ChaCha8Rng) -> Problem<'a> {
    let mut penalty = Penalty::default();
    for (size, l1, l2) in [(1, 1.0, 0.0), (2, 0.0, 1.4), (3, 0.5, 0.9), (4, 1.2, 0.0)].repeat(COLUMNS / 10) {
        penalty.push(size, Weights { l1, l2, ridge: 0.0 });
    }
    let scaling = Scaling {
        centers: vec![0.0; COLUMNS],
        scales: vec![1.0; COLUMNS],
        response_center: 0.0,
        response_scale: 1.0,
        loss_scale: 1.0,
        diagonal: vec![1.0; COLUMNS],
        null_objective: 1.0,
    };
    let loss = RowLoss::new(LossKind::Squared, matrix, &uniform(ROWS, random), &[1.0; ROWS], &scaling);
    Problem::new(Box::new(loss), penalty, &scaling)
}

/// Collective: passes along a path whose residuals bend, beside exact sums. Returns how many groups
/// wanted to move, and how many were cleared without their exact descent.
fn check_passes(network: &mut Network) -> [usize; 2] {
    let mut random = ChaCha8Rng::seed_from_u64(network.rank() as u64);
    let matrix = matrix(&mut random);
    let problem = problem(&matrix, &mut random);
    let (groups, candidates) = (problem.penalty().groups(), Subset::of(problem.penalty(), 0..20));
    let (base, slope) = (uniform(ROWS, &mut random), uniform(ROWS, &mut random));
    let (mut pass, mut counts) = (FullPass::default(), [0, 0]);
    let batches: [&[f64]; 4] =
        [&[14.0, 13.0, 12.0], &[11.5, 11.0, 10.5, 10.0, 9.5, 9.0, 8.5, 8.0], &[7.5], &[9.0, 7.5, 7.0, 6.0]];
    for lambdas in batches {
        let residual = |lambda: &f64| {
            let bend = uniform(ROWS, &mut random);
            (0..ROWS).map(|row| base[row] + 0.03 * lambda * slope[row] + 0.1 * bend[row]).collect()
        };
        let residuals: Vec<Vec<f64>> = lambdas.iter().map(residual).collect();
        let points = lambdas.iter().copied().zip(residuals.iter().map(Vec::as_slice));
        pass.run(&problem, &candidates, points.clone(), network).unwrap();
        for (place, (lambda, residual)) in points.enumerate() {
            let (mut exact, shown) = (vec![0.0; COLUMNS], pass.descent(groups, place));
            problem.loss.rows().unwrap().products(&problem.whole.columns, &[residual], &mut exact);
            network.sum(&mut exact).unwrap();
            let mut is_violated = false;
            for group in &groups[candidates.groups.len()..] {
                let wants_to_move =
                    |all: &[f64]| group.weights.dual_norm(&all[group.columns.clone()]) > lambda;
                let is_exact = group.columns.clone().all(|j| (shown[j] - exact[j]).abs() < 1e-12);
                assert_eq!(wants_to_move(&shown), wants_to_move(&exact));
                assert!(is_exact || !wants_to_move(&exact));
                is_violated |= wants_to_move(&exact);
                counts[0] += usize::from(wants_to_move(&exact));
                counts[1] += usize::from(!is_exact);
            }
            assert_eq!(pass.found_violation(groups, place), is_violated);
        }
    }
    counts
}

#[test]
fn a_pass_misses_no_group_that_wants_to_move_though_it_sums_few_exactly() {
    for [moving, cleared] in on_agents(3, Topology::Ring, Collectives::Tree, check_passes) {
        assert!(moving > 50 && cleared > 1000, "{moving} and {cleared}");
    }
}

#[test]
fn sweeps_over_the_rows_allocate_nothing() {
    let sweep = |sweeps: usize| {
        let (mut random, network) = (ChaCha8Rng::seed_from_u64(0), &mut Network::alone());
        let matrix = matrix(&mut random);
        let (mut problem, mut beta) = (problem(&matrix, &mut random), vec![0.0; COLUMNS]);
        let size = Size::of(&[ROWS], None, 0);
        let plan = Plan { size, storage: Storage::Residual, bytes: 0, merge_limit: 0, column_length: ROWS };
        let descent = problem.evaluate(None, &mut beta, network).unwrap().descent;
        let mut working = WorkingSet::new(&problem, &plan);
        working.update(&problem, &problem.whole.groups, 0, network).unwrap();
        // A group is decomposed when it first moves, which at this λ is in the first sweep.
        assert_eq!(working.descend(&problem, 1e-7, &mut beta, &descent, (0.0, sweeps), network), Ok(sweeps));
    };
    assert_eq!(added_by_doubling(20, sweep), 0);
}
