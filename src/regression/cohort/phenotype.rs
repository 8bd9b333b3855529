//! A trait that follows a liability of variance 1: the sum of a genetic score, the effects of age and sex,
//! and Gaussian noise.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use rand::seq::index;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Exp1, Poisson, StandardNormal};

use super::genome::Genome;
use crate::regression::family::{Family, Response};

const AGES: RangeInclusive<u8> = 40..=70;
const MEAN_AGE: f64 = 55.0;
const AGE_VARIANCE: f64 = 80.0;
/// Of the variance that is not genetic, the share that age explains, and that sex does.
const COVARIATE_SHARE: f64 = 0.05;
/// The liability that a third of all people exceed.
const UPPER_TERTILE: f64 = 0.4307;
/// The mean time to censoring, in units of that to an event at a liability of 0.
const FOLLOW_UP: f64 = 3.0;

pub struct Person {
    /// A number, a count, a time, or a class from 1 up.
    pub response: f64,
    /// Whether a time ends in an event.
    pub has_event: bool,
    pub age: u8,
    /// 1 is male and 2 is female, as in PLINK.
    pub sex: u8,
}

/// Gathers each person's genetic score as the variants go by.
pub struct Phenotype {
    /// What one first allele adds to the score, by the index of each causal variant.
    effects: BTreeMap<usize, f64>,
    scores: Vec<f64>,
    random: ChaCha8Rng,
}

impl Phenotype {
    pub fn new(people: usize, variants: usize, causal: usize, random: &mut ChaCha8Rng) -> Self {
        let mut random = ChaCha8Rng::from_rng(random);
        let chosen = index::sample(&mut random, variants, causal);
        let effects = chosen.into_iter().map(|variant| (variant, random.sample(StandardNormal))).collect();
        Self { effects, scores: vec![0.0; people], random }
    }

    /// Takes in the genome's current variant, which has the index `variant`. Returns whether it is causal.
    pub fn observe(&mut self, variant: usize, genome: &Genome) -> bool {
        let Some(effect) = self.effects.get(&variant) else { return false };
        for (person, score) in self.scores.iter_mut().enumerate() {
            *score += effect * f64::from(genome.count(person));
        }
        true
    }

    /// The people, and the effects of the causal variants on the liability, in the variants' order. These are
    /// scaled so that the score's variance among the people is the `heritability`, if it varies at all.
    pub fn finish(
        self,
        family: &dyn Family,
        heritability: f64,
        has_covariates: bool,
    ) -> (Vec<Person>, Vec<f64>) {
        let Self { effects, scores, mut random } = self;
        let mean = scores.iter().sum::<f64>() / scores.len() as f64;
        let variance = scores.iter().map(|score| (score - mean).powi(2)).sum::<f64>() / scores.len() as f64;
        let varies = scores.iter().any(|&score| score != scores[0]);
        let scale = if varies { (heritability / variance).sqrt() } else { 0.0 };
        let rest = if varies { 1.0 - heritability } else { 1.0 };
        let share = if has_covariates { COVARIATE_SHARE } else { 0.0 };
        let [covariate, noise] = [share, 1.0 - 2.0 * share].map(|share| (share * rest).sqrt());
        let person = |score: &f64| {
            let (age, sex) = (random.random_range(AGES), random.random_range(1..=2));
            let standardized = (f64::from(age) - MEAN_AGE) / AGE_VARIANCE.sqrt() + 3.0 - 2.0 * f64::from(sex);
            let liability = scale * (score - mean)
                + covariate * standardized
                + noise * random.sample::<f64, _>(StandardNormal);
            let (response, has_event) = respond(family, liability, &mut random);
            Person { response, has_event, age, sex }
        };
        (scores.iter().map(person).collect(), effects.values().map(|effect| scale * effect).collect())
    }
}

/// Classes are equally likely ranges of the liability. For counts and times it is the logarithm of a rate.
fn respond(family: &dyn Family, liability: f64, random: &mut ChaCha8Rng) -> (f64, bool) {
    let class = |borders: &[f64]| 1.0 + borders.partition_point(|&border| border < liability) as f64;
    match family.response() {
        Response::Numbers if family.is_quadratic() => (liability, false),
        Response::Numbers => {
            (Poisson::new(liability.exp()).map_or(0.0, |counts| random.sample(counts)), false)
        }
        Response::TwoClasses => (class(&[0.0]), false),
        Response::Classes => (class(&[-UPPER_TERTILE, UPPER_TERTILE]), false),
        Response::Survival => {
            let [time, censored] =
                [(-liability).exp(), FOLLOW_UP].map(|mean| mean * random.sample::<f64, _>(Exp1));
            (time.min(censored), time <= censored)
        }
    }
}
