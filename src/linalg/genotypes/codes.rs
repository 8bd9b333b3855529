//! The coding of PLINK's `.bed` files: four people in a byte, low bits first. The codes 0, 1, 2 and 3
//! mean two copies of the first allele, no call, one copy, and none.

use crate::linalg::vectorized;

/// The lower bit of every code in a word.
pub(super) const LOW_BITS: u64 = 0x5555_5555_5555_5555;
/// A variant's codes fill whole chunks of so many bytes. The code 3 follows the last person.
pub(super) const CHUNK: usize = 32;

/// What a variant of so many people takes.
pub fn packed_bytes(people: usize) -> usize {
    people.div_ceil(4 * CHUNK) * CHUNK
}

/// A variant as a centred column.
#[derive(Clone, Copy)]
pub struct Variant<'a> {
    pub codes: &'a [u8],
    /// What a missing call counts as, if any call is missing.
    pub fill: Option<f64>,
    pub center: f64,
}

impl Variant<'_> {
    /// Writes the values of the people from `first` on.
    pub fn decode<'v>(&self, first: usize, values: impl IntoIterator<Item = &'v mut f64>) {
        let of_code = self.values_of_codes();
        (first..).zip(values).for_each(|(person, value)| *value = of_code[self.code(person)]);
    }

    #[inline(always)]
    pub(super) fn value(&self, person: usize) -> f64 {
        self.values_of_codes()[self.code(person)]
    }

    #[inline(always)]
    fn code(&self, person: usize) -> usize {
        usize::from(self.codes[person / 4] >> (2 * (person % 4)) & 3)
    }

    #[inline(always)]
    pub(super) fn values_of_codes(&self) -> [f64; 4] {
        [2.0, self.fill.unwrap_or(0.0), 1.0, 0.0].map(|count| count - self.center)
    }
}

/// The lower bits of the codes that mean no call.
#[inline(always)]
pub(super) fn missing_bits(word: u64) -> u64 {
    word & !(word >> 1) & LOW_BITS
}

/// How many people have two copies, no call, and one copy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub two: u64,
    pub missing: u64,
    pub one: u64,
}

impl Tally {
    pub fn of(codes: &[u8]) -> Self {
        Self::among(codes, std::iter::repeat(LOW_BITS))
    }

    /// Of the people whose lower bits are set in the words of `chosen`.
    pub(super) fn among(codes: &[u8], chosen: impl Iterator<Item = u64>) -> Self {
        vectorized(
            #[inline(always)]
            || {
                let mut tally = Self::default();
                for (&bytes, chosen) in codes.as_chunks().0.iter().zip(chosen) {
                    let (low, high) = (u64::from_le_bytes(bytes), u64::from_le_bytes(bytes) >> 1);
                    tally.two += u64::from((chosen & !low & !high).count_ones());
                    tally.missing += u64::from((chosen & low & !high).count_ones());
                    tally.one += u64::from((chosen & !low & high).count_ones());
                }
                tally
            },
        )
    }

    pub fn copies(self) -> u64 {
        2 * self.two + self.one
    }
}

/// Makes `codes`, of so many `people`, count the other allele.
pub fn swap_alleles(codes: &mut [u8], people: usize) {
    for byte in codes.iter_mut() {
        let homozygous = !(*byte ^ (*byte >> 1)) & LOW_BITS as u8;
        *byte ^= homozygous * 3;
    }
    pad(codes, people);
}

/// Leaves so many `people` without a call.
pub fn set_missing(codes: &mut [u8], people: usize) {
    codes.fill(LOW_BITS as u8);
    pad(codes, people);
}

/// Sets all codes after those of so many `people` to 3.
pub(super) fn pad(codes: &mut [u8], people: usize) {
    if let [last, rest @ ..] = &mut codes[people / 4..] {
        *last |= u8::MAX << (2 * (people % 4));
        rest.fill(u8::MAX);
    }
}
