//! A checksum of the data that does not depend on how it is shared among ranks. It ties a
//! checkpoint to its data, and is part of the checkpoint format. It detects accidents, not forgery.

use crate::error::Result;
use crate::linalg::vectorized;
use crate::network::Network;

const STEP: u64 = 0x9E37_79B9_7F4A_7C15;

/// A sum of hashes, one for each non-zero value and its place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fingerprint(u64);

impl Fingerprint {
    /// Adds consecutive values, the first of which has the global index `first` in the array
    /// numbered `array`. Each value must be added by one rank only.
    pub fn add(&mut self, array: u32, first: u64, values: &[f64]) {
        let mut key = key(array, first);
        let sum = vectorized(
            #[inline(always)]
            || {
                let mut sum = 0u64;
                for &value in values {
                    sum = sum.wrapping_add(hash(key, value));
                    key = key.wrapping_add(STEP);
                }
                sum
            },
        );
        self.0 = self.0.wrapping_add(sum);
    }

    /// As [`Self::add`], for values at `offsets` from `first`.
    pub fn add_sparse(&mut self, array: u32, first: u64, offsets: &[u32], values: &[f64]) {
        let hashes = offsets
            .iter()
            .zip(values)
            .map(|(&offset, &value)| hash(key(array, first + u64::from(offset)), value));
        self.0 = hashes.fold(self.0, u64::wrapping_add);
    }

    /// Two numbers that can stand for many `values` in [`Self::add`]. No rounding enters them.
    pub fn digest(values: &[f64]) -> [f64; 2] {
        let mut own = Self::default();
        own.add(0, 0, values);
        [own.0 as u32, (own.0 >> 32) as u32].map(f64::from)
    }

    /// Collective: the fingerprint of all ranks' values.
    pub fn total(self, network: &mut Network) -> Result<Self> {
        Ok(Self(network.merge(self.0, u64::wrapping_add)?))
    }
}

fn key(array: u32, index: u64) -> u64 {
    (index ^ (u64::from(array) << 56)).wrapping_add(1).wrapping_mul(STEP)
}

#[inline(always)]
fn hash(key: u64, value: f64) -> u64 {
    let mixed = value.to_bits() ^ key;
    let hash = ((mixed >> 32) * (mixed & 0xFFFF_FFFF)).wrapping_add(mixed.rotate_left(32));
    if value == 0.0 { 0 } else { hash }
}

impl std::fmt::Display for Fingerprint {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{:016x}", self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(parts: &[(u64, &[f64])]) -> Fingerprint {
        let mut fingerprint = Fingerprint::default();
        parts.iter().for_each(|&(first, values)| fingerprint.add(0, first, values));
        fingerprint
    }

    #[test]
    fn it_sees_values_and_places_but_not_the_split() {
        let whole = of(&[(0, &[1.0, 0.0, 3.0, 4.0])]);
        assert_eq!(whole, of(&[(2, &[3.0, 4.0]), (0, &[1.0])]));
        let mut sparse = Fingerprint::default();
        sparse.add_sparse(0, 0, &[0, 2, 3], &[1.0, 3.0, 4.0]);
        assert_eq!(whole, sparse);
        assert_ne!(whole, of(&[(0, &[1.0, 0.0, 4.0, 3.0])]));
        assert_ne!(whole, of(&[(0, &[1.0, 0.0, 3.0, 4.0 + 1e-15])]));
    }
}
