//! Block matching: the patches near a given one that are most like it.

use super::rows::Rows;
use super::stage::Stage;
use crate::linalg::{WIDE_LANES, WideSingles, vectorized};
use crate::spatial::grid::Shape;

/// A key is a candidate's distance, with its number in the lowest bits. So keys sort as distances
/// do, and no two are equal.
const NUMBER_BITS: u32 = 12;
const NUMBER_MASK: u32 = (1 << NUMBER_BITS) - 1;

/// Up to this mean squared difference is added to each distance, as by lot. A smooth pilot would
/// otherwise fill a set with the nearest patches, which overlap and so share their noise.
const JITTER: f32 = 0.03;

pub struct Matcher {
    shape: Shape,
    stage: Stage,
    /// By row of candidates, filled up to whole vectors.
    keys: Vec<u32>,
}

impl Matcher {
    pub fn new(shape: Shape, stage: Stage) -> Self {
        Self { shape, stage, keys: Vec::new() }
    }

    /// Fills `places` with those of the set of the patch at `[top, left]`, which is always among them.
    pub fn find(&mut self, pilot: &Rows, [top, left]: [usize; 2], places: &mut [usize]) {
        let (Shape { height, width, .. }, Stage { patch, reach, .. }) = (self.shape, self.stage);
        let [first_row, first_column] = [top.saturating_sub(reach[0]), left.saturating_sub(reach[1])];
        let rows = (top + reach[0]).min(height - patch) + 1 - first_row;
        let columns = (left + reach[1]).min(width - patch) + 1 - first_column;
        let (row_length, padded) = (self.shape.row_length(), columns.next_multiple_of(WIDE_LANES));
        let (own, corner) = (top * row_length + left, first_row * row_length + first_column);
        assert!(rows * padded <= NUMBER_MASK as usize);
        self.keys.resize(rows * padded, 0);

        let bound = vectorized(
            #[inline(always)]
            || {
                for row in 0..rows {
                    let first = corner + row * row_length;
                    match padded / WIDE_LANES {
                        1 => self.measure::<1>(pilot, own, first, row),
                        2 => self.measure::<2>(pilot, own, first, row),
                        _ => self.measure::<3>(pilot, own, first, row),
                    }
                    self.keys[row * padded..][columns..padded].fill(u32::MAX);
                }
                self.keys[(top - first_row) * padded + left - first_column] = 0;
                bound_of_smallest(&self.keys, places.len())
            },
        );
        let chosen = self.keys.iter().enumerate().filter(|&(_, &key)| key < bound);
        for (place, (number, _)) in places.iter_mut().zip(chosen) {
            *place = corner + number / padded * row_length + number % padded;
        }
    }

    /// Sets the keys of one `row` of candidates, which starts at the place `first`.
    #[inline(always)]
    fn measure<const VECTORS: usize>(&mut self, pilot: &Rows, own: usize, first: usize, row: usize) {
        let (Shape { width, channels, .. }, patch) = (self.shape, self.stage.patch);
        let count = VECTORS * WIDE_LANES;
        let mut distances = [WideSingles::ZERO; VECTORS];
        for offset in (0..patch * channels).map(|line| line * width) {
            let candidates = pilot.starting_at(first + offset)[..count + patch].windows(count);
            for (&value, others) in pilot.starting_at(own + offset)[..patch].iter().zip(candidates) {
                for (distance, &others) in distances.iter_mut().zip(others.as_chunks().0) {
                    *distance += (WideSingles(others) - value).squared();
                }
            }
        }
        let jitter = JITTER * (patch * patch) as f32 / f32::from(u16::MAX);
        let distances: &[f32] = bytemuck::cast_slice(&distances);
        for (column, (key, distance)) in
            self.keys[row * count..][..count].iter_mut().zip(distances).enumerate()
        {
            let number = (row * count + column) as u32;
            let distance = distance + jitter * (1 + lot(own as u32, number)) as f32;
            *key = distance.to_bits() & !NUMBER_MASK | number;
        }
    }
}

/// Sixteen bits that look random.
#[inline(always)]
fn lot(patch: u32, candidate: u32) -> i32 {
    const GOLDEN: u32 = 0x9E37_79B1;
    let mixed = (patch.wrapping_mul(GOLDEN) ^ candidate).wrapping_mul(GOLDEN);
    ((mixed ^ mixed >> 15).wrapping_mul(GOLDEN) >> 16) as i32
}

/// A number that exactly `count` of the distinct `keys` are below. Counting is so much faster than
/// sorting that bisection wins.
#[inline(always)]
fn bound_of_smallest(keys: &[u32], count: usize) -> u32 {
    let (mut low, mut high) = (0u32, u32::MAX);
    loop {
        let middle = low.midpoint(high);
        let below: u32 = keys.iter().map(|&key| u32::from(key < middle)).sum();
        match (below as usize).cmp(&count) {
            std::cmp::Ordering::Less => low = middle + 1,
            std::cmp::Ordering::Equal => return middle,
            std::cmp::Ordering::Greater => high = middle,
        }
    }
}
