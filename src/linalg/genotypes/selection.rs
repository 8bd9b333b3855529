//! Takes some people's codes out of those of all.

use std::ops::Range;

use super::codes::pad;

const WORD_PEOPLE: usize = 32;

/// Rising places among a file's people, prepared for use on many variants.
pub struct Selection {
    people: usize,
    /// The bytes of a variant that hold them.
    span: Range<usize>,
    /// For each word of the span; or none, if the people are consecutive.
    words: Vec<Squeeze>,
    /// The bits of the first byte that belong to earlier people.
    skipped_bits: u32,
}

/// Closes the gaps between the chosen codes of a word. A code moves down by the people who are left out
/// below it, in one step for each binary digit of that number.
#[derive(Clone, Copy, Default)]
struct Squeeze {
    chosen: u64,
    bits: u32,
    moving: [u64; WORD_PEOPLE.ilog2() as usize],
}

impl Squeeze {
    fn choose(&mut self, mut place: usize) {
        let distance = place - self.bits as usize / 2;
        (self.chosen, self.bits) = (self.chosen | 3 << (2 * place), self.bits + 2);
        for (digit, moving) in
            self.moving.iter_mut().enumerate().filter(|&(digit, _)| distance >> digit & 1 == 1)
        {
            *moving |= 3 << (2 * place);
            place -= 1 << digit;
        }
    }

    #[inline(always)]
    fn apply(&self, word: u64) -> u64 {
        let step =
            |word: u64, (digit, moving): (usize, &u64)| word & !moving | (word & moving) >> (2 << digit);
        self.moving.iter().enumerate().fold(word & self.chosen, step)
    }
}

impl Selection {
    pub fn new(people: &[usize]) -> Self {
        let (first, end) = (people.first().copied().unwrap_or(0), people.last().map_or(0, |last| last + 1));
        let (span, mut words) = (first / 4..end.div_ceil(4), Vec::new());
        if end - first > people.len() {
            words.resize(span.len().div_ceil(8), Squeeze::default());
            for place in people.iter().map(|person| person - 4 * span.start) {
                words[place / WORD_PEOPLE].choose(place % WORD_PEOPLE);
            }
        }
        Self { people: people.len(), span, words, skipped_bits: 2 * (first % 4) as u32 }
    }

    pub fn people(&self) -> usize {
        self.people
    }

    /// Sets `codes` to those of the chosen people. `read` fills a buffer with a variant's bytes from a
    /// given one on.
    pub fn take<E>(
        &self,
        read: impl FnOnce(usize, &mut [u8]) -> Result<(), E>,
        room: &mut Vec<u8>,
        codes: &mut [u8],
    ) -> Result<(), E> {
        let Self { span, words, skipped_bits, .. } = self;
        if words.is_empty() && *skipped_bits == 0 {
            read(span.start, &mut codes[..span.len()])?;
        } else {
            room.resize(span.len().next_multiple_of(8) + 8, 0);
            read(span.start, &mut room[..span.len()])?;
            let (source, target) = (room.as_chunks().0, codes.as_chunks_mut().0);
            if words.is_empty() {
                shift(source, *skipped_bits, target)
            } else {
                squeeze(source, words, target)
            }
        }
        pad(codes, self.people);
        Ok(())
    }
}

fn shift(source: &[[u8; 8]], bits: u32, target: &mut [[u8; 8]]) {
    for ((target, &low), &high) in target.iter_mut().zip(source).zip(&source[1..]) {
        *target = (u64::from_le_bytes(low) >> bits | u64::from_le_bytes(high) << (64 - bits)).to_le_bytes();
    }
}

fn squeeze(source: &[[u8; 8]], words: &[Squeeze], target: &mut [[u8; 8]]) {
    let (mut pending, mut bits, mut place) = (0u64, 0, 0);
    for (&word, squeeze) in source.iter().zip(words) {
        let joined = u128::from(pending) | u128::from(squeeze.apply(u64::from_le_bytes(word))) << bits;
        target[place] = (joined as u64).to_le_bytes();
        let is_full = bits + squeeze.bits >= 64;
        pending = if is_full { (joined >> 64) as u64 } else { joined as u64 };
        (bits, place) = ((bits + squeeze.bits) % 64, place + usize::from(is_full));
    }
    if let Some(last) = target.get_mut(place) {
        *last = pending.to_le_bytes();
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::linalg::genotypes::{Tally, Variant, packed_bytes, swap_alleles};

    #[test]
    fn any_choice_of_people_keeps_their_calls() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        let all = Vec::from_iter((0..200).map(|_| random.random::<u8>()));
        let call = |codes: &[u8], person| Variant { codes, fill: Some(9.0), center: 0.0 }.value(person);
        for trial in 0..400 {
            let (first, share) = (random.random_range(0..300), [1.0, 0.97, 0.5, 0.02][trial % 4]);
            let end = first + [0, 128, 256, random.random_range(0..500)][trial / 4 % 4];
            let people = Vec::from_iter((first..end).filter(|_| random.random_bool(share)));
            let mut codes = vec![0; packed_bytes(people.len())];
            let read = |start: usize, bytes: &mut [u8]| {
                bytes.copy_from_slice(&all[start..][..bytes.len()]);
                Ok::<_, ()>(())
            };
            Selection::new(&people).take(read, &mut Vec::new(), &mut codes).unwrap();
            let calls = Vec::from_iter(people.iter().map(|&person| call(&all, person)));
            assert_eq!(Vec::from_iter((0..people.len()).map(|place| call(&codes, place))), calls);

            let [two, missing, one, none] =
                [2.0, 9.0, 1.0, 0.0].map(|value| calls.iter().filter(|&&call| call == value).count() as u64);
            assert_eq!(Tally::of(&codes), Tally { two, missing, one });
            swap_alleles(&mut codes, people.len());
            assert_eq!(Tally::of(&codes), Tally { two: none, missing, one });
        }
    }
}
