//! Products of variants with vectors that are 16-bit multiples of a power of two. They are exact, and one
//! instruction of AVX2 multiplies and adds sixteen people.

use std::array::from_fn;

use pulp::x86::V3;
use pulp::{i16x16, i32x8, u16x16};

use super::codes::{CHUNK, LOW_BITS, Variant, missing_bits};
use super::short_step;
use crate::linalg::{LANES, prefetch};

const CHUNK_PEOPLE: usize = 4 * CHUNK;
/// The people in 16 bits of a chunk. Each step takes one of them from all its 16 lanes.
const STEPS: usize = 8;
/// The chunks of one tile, whose numbers stay in the nearest cache while so many variants pass. Their
/// sums fit in 32 bits.
const TILE_CHUNKS: usize = 10;
const TILE_VARIANTS: usize = 64;
/// Fewer variants do not repay the conversion.
const LEAST_VARIANTS: usize = 64;

/// The numbers of one vector for the people of a chunk, by step and lane.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Chunk([[i16; 16]; STEPS]);

/// At most [`LANES`] vectors.
pub struct Vectors {
    simd: V3,
    /// Their number, rounded up to a power of two.
    width: usize,
    /// All vectors of one chunk after the other.
    chunks: Vec<Chunk>,
    /// The same numbers for each set of 64 people, whose two halves take turns, and then zeros.
    by_bit: Vec<[[i16; LANES]; 65]>,
    /// For each vector, what its numbers are multiples of, and their total.
    steps_and_totals: Vec<(f64, f64)>,
}

impl Vectors {
    /// `None` unless `vectors` have that form, and products with so many `variants` gain by it.
    pub fn of(vectors: &[&[f64]], variants: usize) -> Option<Self> {
        let simd = V3::try_new().filter(|_| variants >= LEAST_VARIANTS && vectors.len() <= LANES)?;
        let has_few_digits = |vector: &&[f64]| vector.iter().all(|value| value.to_bits() as u32 == 0);
        let (people, width) = (vectors[0].len(), vectors.len().next_power_of_two());
        let mut own = vectors.iter().all(has_few_digits).then(|| Self {
            simd,
            width,
            chunks: vec![Chunk::default(); people.div_ceil(CHUNK_PEOPLE) * width],
            by_bit: vec![[[0; LANES]; 65]; people.div_ceil(64)],
            steps_and_totals: Vec::new(),
        })?;
        for (v, vector) in vectors.iter().enumerate() {
            let (step, mut total) = (short_step(vector), 0);
            for (person, &value) in vector.iter().enumerate() {
                let number = Some((value * step.recip()) as i16)
                    .filter(|&number| f64::from(number) * step == value)?;
                own.chunks[person / CHUNK_PEOPLE * width + v].0[person % STEPS][person / STEPS % 16] = number;
                own.by_bit[person / 64][person % 32 * 2 + person / 32 % 2][v] = number;
                total += i64::from(number);
            }
            own.steps_and_totals.push((step, total as f64));
        }
        Some(own)
    }

    pub fn products(&self, variants: &[Variant<'_>], products: &mut [f64]) {
        let count = self.steps_and_totals.len();
        for (variants, products) in
            variants.chunks(TILE_VARIANTS).zip(products.chunks_mut(TILE_VARIANTS * count))
        {
            let sums = match self.width {
                1 => self.sums::<1>(variants),
                2 => self.sums::<2>(variants),
                4 => self.sums::<4>(variants),
                _ => self.sums::<LANES>(variants),
            };
            for ((variant, sums), products) in variants.iter().zip(sums).zip(products.chunks_mut(count)) {
                let (fill, missing) =
                    variant.fill.map_or_else(Default::default, |fill| (fill, self.missing_sums(variant)));
                for (v, &(step, total)) in self.steps_and_totals.iter().enumerate() {
                    products[v] = step * (sums[v] as f64 - variant.center * total + fill * missing[v] as f64);
                }
            }
        }
    }

    /// Σ copies·number, for each variant and each of V vectors.
    fn sums<const V: usize>(&self, variants: &[Variant<'_>]) -> [[i64; LANES]; TILE_VARIANTS] {
        let (simd, mut sums) = (self.simd, [[0; LANES]; TILE_VARIANTS]);
        for (first, tile) in
            (0..).step_by(TILE_CHUNKS).zip(self.chunks.as_chunks::<V>().0.chunks(TILE_CHUNKS))
        {
            simd.vectorize(
                #[inline(always)]
                || {
                    for (k, (variant, sums)) in variants.iter().zip(&mut sums).enumerate() {
                        let upcoming =
                            variants.get(k + 2).unwrap_or(variant).codes.as_ptr().wrapping_add(first * CHUNK);
                        let lanes = tile_sums(simd, &variant.codes.as_chunks().0[first..], tile, upcoming);
                        for v in 0..V {
                            sums[v] += i64::from(
                                pulp::cast::<_, [i32; 8]>(lanes[v]).into_iter().fold(0, i32::wrapping_add),
                            );
                        }
                    }
                },
            );
        }
        sums
    }

    /// Each vector's total over the people whose call is missing.
    fn missing_sums(&self, variant: &Variant<'_>) -> [i64; LANES] {
        /// So many sets' numbers add up within 32 bits.
        const SETS_IN_SUM: usize = 512;
        /// So many are looked up in each set, missing or not, which is cheaper than a wrong guess of their number.
        const USUAL_MISSING: usize = 2;
        let (simd, sets) = (self.simd, variant.codes.as_chunks::<8>().0.as_chunks::<2>().0);
        let mut totals = [0; LANES];
        for (sets, numbers) in sets.chunks(SETS_IN_SUM).zip(self.by_bit.chunks(SETS_IN_SUM)) {
            let sums = simd.vectorize(
                #[inline(always)]
                || {
                    let mut sums = simd.splat_i32x8(0);
                    for (&[even, odd], numbers) in sets.iter().zip(numbers) {
                        let mut bits = missing_bits(u64::from_le_bytes(even))
                            | missing_bits(u64::from_le_bytes(odd)) << 1;
                        loop {
                            for _ in 0..USUAL_MISSING {
                                let own = simd.convert_i16x8_to_i32x8(pulp::cast(
                                    numbers[bits.trailing_zeros() as usize],
                                ));
                                (sums, bits) =
                                    (simd.wrapping_add_i32x8(sums, own), bits & bits.wrapping_sub(1));
                            }
                            if bits == 0 {
                                break;
                            }
                        }
                    }
                    pulp::cast::<_, [i32; LANES]>(sums)
                },
            );
            totals = from_fn(|v| totals[v] + i64::from(sums[v]));
        }
        totals
    }
}

#[inline(always)]
fn tile_sums<const V: usize>(
    simd: V3,
    codes: &[[u8; CHUNK]],
    tile: &[[Chunk; V]],
    upcoming: *const u8,
) -> [i32x8; V] {
    let (low_bits, lowest) = (simd.splat_u16x16(LOW_BITS as u16), simd.splat_u16x16(3));
    let mut sums = [simd.splat_i32x8(0); V];
    for (index, (&codes, vectors)) in codes.iter().zip(tile).enumerate() {
        prefetch(upcoming.wrapping_add(index * CHUNK));
        let codes: u16x16 = pulp::cast(codes);
        let carriers = simd.andnot_u16x16(codes, low_bits);
        let homozygous = simd.andnot_u16x16(simd.shr_const_u16x16::<1>(codes), carriers);
        let mut copies = simd.wrapping_add_u16x16(carriers, homozygous);
        for step in 0..STEPS {
            let own: i16x16 = pulp::cast(simd.and_u16x16(copies, lowest));
            for v in 0..V {
                let terms = simd.multiply_wrapping_add_adjacent_i16x16(own, pulp::cast(vectors[v].0[step]));
                sums[v] = simd.wrapping_add_i32x8(sums[v], terms);
            }
            copies = simd.shr_const_u16x16::<2>(copies);
        }
    }
    sums
}
