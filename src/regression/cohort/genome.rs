//! Genotypes with linkage, drawn one variant at a time.
//!
//! Each person has two haplotypes, and each is a Markov chain along the chromosome that starts afresh at
//! the first variant of a block. A word holds 32 people, whose haplotypes are adjacent bits, so that one
//! random word serves 64 chains.

use std::ops::Range;

use rand::seq::IndexedRandom;
use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const PEOPLE_IN_WORD: usize = 32;
/// The lower of each person's two bits.
const LOW_BITS: u64 = 0x5555_5555_5555_5555;
/// The least and the greatest frequency of a first allele.
const FREQUENCIES: [f64; 2] = [0.01, 0.5];
/// The mean number of variants in a block.
const BLOCK: f64 = 20.0;
/// In base pairs. The mean is near that of a genotyping array.
const WIDEST_STEP: usize = 10_000;
/// PLINK reads positions as signed 32-bit numbers.
const LAST_POSITION: usize = i32::MAX as usize - 1;

#[derive(Clone, Copy)]
pub struct Variant {
    pub position: usize,
    /// The first is the rarer one, and is counted.
    pub alleles: [char; 2],
}

/// All people's genotypes at the current variant.
pub struct Genome {
    /// The correlation of neighbours in a block.
    linkage: f64,
    /// The share of calls that are missing.
    missing: f64,
    /// A bit is set where a haplotype has the first allele.
    haplotypes: Vec<u64>,
    /// In the codes of a `.bed` file, and followed by a spare word.
    calls: Vec<u64>,
    /// Of the first allele. `None` before a chromosome's first variant.
    frequency: Option<f64>,
    position: usize,
    widest_step: usize,
    random: ChaCha8Rng,
    /// A stream of its own, so that missing calls change nothing else.
    dropouts: ChaCha8Rng,
}

impl Genome {
    pub fn new(people: usize, linkage: f64, missing: f64, random: &mut ChaCha8Rng) -> Self {
        let words = people.div_ceil(PEOPLE_IN_WORD);
        Self {
            linkage,
            missing,
            haplotypes: vec![0; words],
            calls: vec![0; words + 1],
            frequency: None,
            position: 0,
            widest_step: WIDEST_STEP,
            random: ChaCha8Rng::from_rng(random),
            dropouts: ChaCha8Rng::from_rng(random),
        }
    }

    pub fn begin_chromosome(&mut self, variants: usize) {
        (self.frequency, self.position) = (None, 0);
        self.widest_step = WIDEST_STEP.min(LAST_POSITION / variants);
    }

    /// Moves to the chromosome's next variant.
    pub fn advance(&mut self) -> Variant {
        let chances = self.next_chances().map(fixed_point);
        let missing = fixed_point(self.missing);
        for (haplotypes, calls) in self.haplotypes.iter_mut().zip(&mut self.calls) {
            *haplotypes = coin_flips(chances, *haplotypes, &mut self.random);
            let absent = if missing > 0 { coin_flips([missing; 2], 0, &mut self.dropouts) } else { 0 };
            // The codes 0, 1, 2 and 3 mean two first alleles, missing, one, and none.
            let (one, other) = (*haplotypes, *haplotypes >> 1);
            let (low, high) = (!(one | other) | absent, !(one & other) & !absent);
            *calls = (low & LOW_BITS) | ((high & LOW_BITS) << 1);
        }
        self.position += self.random.random_range(1..=self.widest_step);
        let alleles = ['A', 'C', 'G', 'T'].sample_array(&mut self.random).expect("four bases hold two");
        Variant { position: self.position, alleles }
    }

    /// Draws the next frequency. Returns the chance of the first allele after the second, and after the first.
    fn next_chances(&mut self) -> [f64; 2] {
        let log_odds = |frequency: f64| (frequency / (1.0 - frequency)).ln();
        let before = self.frequency.filter(|_| !self.random.random_bool(1.0 / BLOCK));
        let [mut least, mut greatest] = FREQUENCIES.map(log_odds);
        if let Some(before) = before {
            // Two alleles can have the correlation r only if the ratio of their odds is between r² and 1/r².
            let (centre, reach) = (log_odds(before).clamp(least, greatest), 2.0 * self.linkage.ln().abs());
            (least, greatest) = (least.max(centre - reach), greatest.min(centre + reach));
        }
        let frequency = 1.0 / (1.0 + (-self.random.random_range(least..=greatest)).exp());
        self.frequency = Some(frequency);
        before.map_or([frequency; 2], |before| {
            let covariance = self.linkage * (before * (1.0 - before) * frequency * (1.0 - frequency)).sqrt();
            [frequency - covariance / (1.0 - before), frequency + covariance / before]
        })
    }

    /// How many first alleles a person has, whether or not the call is missing.
    pub fn count(&self, person: usize) -> u32 {
        ((self.haplotypes[person / PEOPLE_IN_WORD] >> (2 * (person % PEOPLE_IN_WORD))) & 3).count_ones()
    }

    /// Sets `bytes` to the calls of some people, as a `.bed` file of these alone holds them.
    pub fn pack(&self, people: Range<usize>, bytes: &mut Vec<u8>) {
        let (first, shift) = (people.start / PEOPLE_IN_WORD, 2 * (people.start % PEOPLE_IN_WORD));
        bytes.clear();
        for pair in self.calls[first..].windows(2).take(people.len().div_ceil(PEOPLE_IN_WORD)) {
            let joined = u128::from(pair[0]) | (u128::from(pair[1]) << 64);
            bytes.extend(((joined >> shift) as u64).to_le_bytes());
        }
        bytes.truncate(people.len().div_ceil(4));
        if let Some(last) = bytes.last_mut() {
            *last &= u8::MAX >> (2 * (people.len().next_multiple_of(4) - people.len()));
        }
    }
}

/// A chance as a binary fraction. Those outside the unit interval go to its ends.
fn fixed_point(chance: f64) -> u64 {
    (chance * u64::MAX as f64) as u64
}

/// 64 independent bits. Each is set with the chance that its bit of `choices` picks.
///
/// Each compares a uniform number with its chance from the leading digit down, and is decided at the first
/// digit that differs. All are decided after about seven random words.
fn coin_flips(chances: [u64; 2], choices: u64, random: &mut ChaCha8Rng) -> u64 {
    let (mut heads, mut undecided) = (0, u64::MAX);
    for digit in (0..u64::BITS).rev() {
        let [first, second] = chances.map(|chance| ((chance >> digit) & 1).wrapping_neg());
        let digits = (first & !choices) | (second & choices);
        let decided = undecided & random.next_u64();
        heads |= decided & digits;
        undecided &= !decided;
        if undecided == 0 {
            break;
        }
    }
    heads
}
