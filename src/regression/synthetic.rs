//! Synthetic regression data with a planted sparse model.

use rand::SeedableRng;
use rand::seq::index;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};

use crate::linalg::dot;

pub struct Recipe {
    pub columns: usize,
    pub group_size: usize,
    pub active_groups: usize,
    /// Of each column with the one before it.
    pub correlation: f64,
    /// The variance of the signal over that of the noise.
    pub signal_to_noise: f64,
    /// Whether the response is 1 or 0, as the noisy signal is positive or not.
    pub two_classes: bool,
    pub seed: u64,
}

/// An endless source of rows.
pub struct Generator {
    recipe: Recipe,
    pub coefficients: Vec<f64>,
    noise: f64,
    random: ChaCha8Rng,
}

impl Generator {
    pub fn new(recipe: Recipe) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(recipe.seed);
        let mut coefficients = vec![0.0; recipe.columns];
        let groups = recipe.columns.div_ceil(recipe.group_size);
        for group in index::sample(&mut random, groups, recipe.active_groups.min(groups)) {
            let members = coefficients[group * recipe.group_size..].iter_mut().take(recipe.group_size);
            members.for_each(|value| *value = StandardNormal.sample(&mut random));
        }
        // β'Σβ for Σᵢⱼ = ρ^|i − j|, by one recursion over the columns.
        let (mut variance, mut echo) = (0.0, 0.0);
        for value in &coefficients {
            variance += value * (value + 2.0 * echo);
            echo = recipe.correlation * (echo + value);
        }
        let noise = if variance > 0.0 { (variance / recipe.signal_to_noise).sqrt() } else { 1.0 };
        Self { recipe, coefficients, noise, random }
    }

    /// Fills the next row, and returns its response.
    pub fn next_row(&mut self, row: &mut [f64]) -> f64 {
        let mut draw = || -> f64 { StandardNormal.sample(&mut self.random) };
        let (correlation, mut last) = (self.recipe.correlation, draw());
        for value in row.iter_mut() {
            last = correlation * last + (1.0 - correlation * correlation).sqrt() * draw();
            *value = last;
        }
        let response = dot(row, &self.coefficients) + self.noise * draw();
        if self.recipe.two_classes { f64::from(response > 0.0) } else { response }
    }
}
