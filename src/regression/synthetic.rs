//! Synthetic regression data with a planted sparse model.

use rand::SeedableRng;
use rand::seq::index;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Exp1, Poisson, StandardNormal};

use super::family::{Family, Response};
use crate::linalg::{dot, first_largest};

/// Of the logarithm of an exponential variable, which is the noise of classes and of times.
const GUMBEL_VARIANCE: f64 = std::f64::consts::PI * std::f64::consts::PI / 6.0;
/// The mean time to censoring, in units of that to an event at a relative risk of 1.
const FOLLOW_UP: f64 = 3.0;

pub struct Recipe {
    pub columns: usize,
    pub group_size: usize,
    pub active_groups: usize,
    /// Of each column with the one before it.
    pub correlation: f64,
    /// The variance of the signal over that of the noise.
    pub signal_to_noise: f64,
    pub family: &'static dyn Family,
    /// The responses or classes with coefficients of their own. The same groups are active in all.
    pub predictors: usize,
    pub seed: u64,
}

/// An endless source of rows.
pub struct Generator {
    recipe: Recipe,
    /// Those of one predictor after the other.
    pub coefficients: Vec<f64>,
    /// The deviation of Gaussian noise.
    noise: f64,
    random: ChaCha8Rng,
}

impl Generator {
    pub fn new(recipe: Recipe) -> Self {
        let Recipe { columns, group_size, predictors, signal_to_noise, family, .. } = recipe;
        let mut random = ChaCha8Rng::seed_from_u64(recipe.seed);
        let mut coefficients = vec![0.0; columns * predictors];
        let groups = columns.div_ceil(group_size);
        for group in index::sample(&mut random, groups, recipe.active_groups.min(groups)) {
            let members = coefficients
                .chunks_mut(columns)
                .flat_map(|own| own[group * group_size..].iter_mut().take(group_size));
            members.for_each(|value| *value = StandardNormal.sample(&mut random));
        }
        // β'Σβ for Σᵢⱼ = ρ^|i − j|, by one recursion over the columns.
        let mut variance = 0.0;
        for own in coefficients.chunks(columns) {
            let mut echo = 0.0;
            for value in own {
                variance += value * (value + 2.0 * echo) / predictors as f64;
                echo = recipe.correlation * (echo + value);
            }
        }
        let noise = if variance > 0.0 { (variance / signal_to_noise).sqrt() } else { 1.0 };
        // Where the loss fixes the noise, the signal is scaled to it. That of counts is near their mean.
        let wanted = match family.response() {
            Response::Classes | Response::Survival => signal_to_noise * GUMBEL_VARIANCE,
            Response::Numbers if !family.is_quadratic() => 0.5 * signal_to_noise.ln_1p(),
            Response::Numbers | Response::TwoClasses => variance,
        };
        coefficients
            .iter_mut()
            .filter(|value| **value != 0.0)
            .for_each(|value| *value *= (wanted / variance).sqrt());
        Self { recipe, coefficients, noise, random }
    }

    /// Fills the next row, and returns its responses, its class, or its time and whether that ends in an event.
    pub fn next_row(&mut self, row: &mut [f64]) -> Vec<f64> {
        let Self { recipe: Recipe { correlation, family, .. }, coefficients, noise, random } = self;
        let mut last: f64 = StandardNormal.sample(random);
        for value in row.iter_mut() {
            let fresh: f64 = StandardNormal.sample(random);
            last = *correlation * last + (1.0 - *correlation * *correlation).sqrt() * fresh;
            *value = last;
        }
        let mut signals: Vec<f64> = coefficients.chunks(row.len()).map(|own| dot(row, own)).collect();
        for signal in &mut signals {
            *signal = match family.response() {
                Response::Classes | Response::Survival => *signal - f64::ln(Exp1.sample(random)),
                Response::Numbers if !family.is_quadratic() => {
                    Poisson::new(family.mean(*signal)).map_or(0.0, |counts| counts.sample(random))
                }
                _ => *signal + *noise * Distribution::<f64>::sample(&StandardNormal, random),
            };
        }
        match family.response() {
            Response::Numbers => signals,
            Response::TwoClasses => vec![f64::from(signals[0] > 0.0)],
            Response::Classes => vec![first_largest(&signals) as f64],
            Response::Survival => {
                let (time, censored) =
                    ((-signals[0]).exp(), FOLLOW_UP * Distribution::<f64>::sample(&Exp1, random));
                vec![time.min(censored), f64::from(time <= censored)]
            }
        }
    }
}
