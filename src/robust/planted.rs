//! The paper's synthetic problem: standard normal matrices, and signals and gross errors that are
//! uniform on [−50, 50] at uniformly random places.

use rand::seq::index::sample;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::Shape;
use crate::linalg::dot;

const AMPLITUDE: f64 = 50.0;

#[derive(Clone, Copy)]
pub struct Recipe {
    pub shape: Shape,
    /// How many entries of each signal are not zero.
    pub support: usize,
    /// How many of all readings have a gross error.
    pub corrupted: usize,
    /// How many of the others are missing.
    pub missing: usize,
    pub seed: u64,
}

/// A problem with a known answer. Each matrix and each signal has a random stream of its own, so
/// they can be drawn in any order.
pub struct Planted {
    pub recipe: Recipe,
    pub support: Vec<usize>,
    errors: Vec<f64>,
    missing: Vec<bool>,
}

impl Planted {
    pub fn new(recipe: Recipe) -> Self {
        let mut random = stream(recipe.seed, 0);
        let mut support = sample(&mut random, recipe.shape.length, recipe.support).into_vec();
        support.sort_unstable();
        let readings = recipe.shape.signals * recipe.shape.readings;
        let (mut errors, mut missing) = (vec![0.0; readings], vec![false; readings]);
        let places = sample(&mut random, readings, recipe.corrupted + recipe.missing).into_vec();
        let (corrupted, lost) = places.split_at(recipe.corrupted);
        corrupted.iter().for_each(|&place| errors[place] = random.random_range(-AMPLITUDE..AMPLITUDE));
        lost.iter().for_each(|&place| missing[place] = true);
        Self { recipe, support, errors, missing }
    }

    /// The sensing matrix numbered `index`, row after row.
    pub fn matrix(&self, index: usize) -> Vec<f64> {
        let Shape { readings, length, .. } = self.recipe.shape;
        stream(self.recipe.seed, 2 * index + 1).sample_iter(StandardNormal).take(readings * length).collect()
    }

    pub fn signal(&self, signal: usize) -> Vec<f64> {
        let mut random = stream(self.recipe.seed, 2 * signal + 2);
        let mut values = vec![0.0; self.recipe.shape.length];
        self.support.iter().for_each(|&entry| values[entry] = random.random_range(-AMPLITUDE..AMPLITUDE));
        values
    }

    pub fn errors(&self, signal: usize) -> &[f64] {
        &self.errors[signal * self.recipe.shape.readings..][..self.recipe.shape.readings]
    }

    /// A·y + s, with NaN for the missing readings.
    pub fn measurements(&self, signal: usize, matrix: &[f64]) -> Vec<f64> {
        let values = self.signal(signal);
        let places = signal * self.recipe.shape.readings..;
        let reading = |(row, place): (&[f64], usize)| match self.missing[place] {
            true => f64::NAN,
            false => dot(row, &values) + self.errors[place],
        };
        matrix.chunks_exact(values.len()).zip(places).map(reading).collect()
    }
}

fn stream(seed: u64, number: usize) -> ChaCha8Rng {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(number as u64);
    random
}
