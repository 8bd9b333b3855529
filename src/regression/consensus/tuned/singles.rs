//! Vectors in single precision, which is enough to find a step that double precision then judges.
//! Their loops are vectorised where they are inlined into [`crate::linalg::vectorized`].

use std::iter::zip;
use std::ops::{Deref, DerefMut};

use crate::linalg::{WIDE_LANES, WideSingles};

/// Padded with zeros to whole cache lines.
#[derive(Default)]
pub struct Vector(Vec<WideSingles>);

impl Deref for Vector {
    type Target = [f32];

    #[inline(always)]
    fn deref(&self) -> &[f32] {
        bytemuck::cast_slice(&self.0)
    }
}

impl DerefMut for Vector {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

impl Vector {
    pub fn set_zeros(&mut self, count: usize) {
        self.0.clear();
        self.0.resize(count.div_ceil(WIDE_LANES), WideSingles::ZERO);
    }

    /// Becomes `count` of the `values`.
    #[inline(always)]
    pub fn set(&mut self, count: usize, values: impl Iterator<Item = f64>) {
        self.set_zeros(count);
        zip(&mut self[..count], values).for_each(|(entry, value)| *entry = value as f32);
    }
}

/// The products of `own` with each of `others`, in one pass.
#[inline(always)]
pub fn dots<const N: usize>(own: &[f32], others: [&[f32]; N]) -> [f32; N] {
    pulp::Arch::new().dispatch(Dots { own, others })
}

#[inline(always)]
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    if a.len() < WIDE_LANES { zip(a, b).fold(0.0, |sum, (a, b)| sum + a * b) } else { dots(a, [b])[0] }
}

/// y ← y + factor·x.
#[inline(always)]
pub fn axpy(factor: f32, x: &[f32], y: &mut [f32]) {
    for (y, x) in zip(y, x) {
        *y += factor * x;
    }
}

/// Turns the plane of two vectors, by the angle of this cosine and sine.
#[inline(always)]
pub fn rotate(a: &mut [f32], b: &mut [f32], [cosine, sine]: [f32; 2]) {
    for (a, b) in zip(a, b) {
        (*a, *b) = (cosine * *a - sine * *b, cosine * *b + sine * *a);
    }
}

struct Dots<'a, const N: usize> {
    own: &'a [f32],
    others: [&'a [f32]; N],
}

impl<const N: usize> pulp::WithSimd for Dots<'_, N> {
    type Output = [f32; N];

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) -> [f32; N] {
        /// Sums that run side by side, to hide the latency of each.
        const CHAINS: usize = 4;
        let (own, tail) = S::as_simd_f32s(self.own);
        let mut others = [own; N];
        for (registers, other) in zip(&mut others, self.others) {
            *registers = &S::as_simd_f32s(other).0[..own.len()];
        }
        let (mut sums, (blocks, rest)) = ([[simd.splat_f32s(0.0); CHAINS]; N], own.as_chunks::<CHAINS>());
        for (place, block) in blocks.iter().enumerate() {
            for k in 0..N {
                let other = &others[k].as_chunks::<CHAINS>().0[place];
                for chain in 0..CHAINS {
                    sums[k][chain] = simd.mul_add_e_f32s(block[chain], other[chain], sums[k][chain]);
                }
            }
        }
        let mut totals = [0.0; N];
        for (k, [a, b, c, d]) in sums.into_iter().enumerate() {
            let mut sum = simd.add_f32s(simd.add_f32s(a, b), simd.add_f32s(c, d));
            for (&register, &other) in zip(rest, &others[k][own.len() - rest.len()..]) {
                sum = simd.mul_add_e_f32s(register, other, sum);
            }
            let tails = zip(tail, &self.others[k][self.own.len() - tail.len()..]);
            totals[k] = tails.fold(simd.reduce_sum_f32s(sum), |total, (a, b)| total + a * b);
        }
        totals
    }
}
