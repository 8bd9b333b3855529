//! A Gram product in single precision, which is twice as fast, for matrices that only shape a step.
//!
//! Each entry is a sum along two columns of a panel, so nothing is transposed. The panels' sums are added in
//! double precision.

use std::array::from_fn;

use faer::MatMut;
use rayon::prelude::*;

use crate::linalg::threads::parallelism;
use crate::linalg::{WIDE_LANES, WideSingles, prefetch};

/// The rows of a panel. [`HELD`] of its columns stay in the first cache, and a [`BLOCK`] in the second.
pub const DEPTH: usize = 48 * WIDE_LANES;
const HELD: usize = 5;
const PASSING: usize = 2;
const BLOCK: usize = 80;
/// Raising the diagonal by this share, times the root of its length, outweighs errors that fall at random.
pub const ERROR: f64 = 4e-7;

/// A column of a panel. The spare line keeps columns out of each other's places in the cache.
pub type Column = [WideSingles; DEPTH / WIDE_LANES + 1];
pub const EMPTY: Column = [WideSingles::ZERO; _];

/// Adds to `gram` the products of a `panel`'s columns with its last ones, on and above the diagonal. Only
/// the first `rows` count, and zeros must follow them to the end of a line.
pub fn add(gram: MatMut<'_, f64>, panel: &[Column], rows: usize) {
    let (first, lines) = (panel.len() - gram.ncols(), rows.div_ceil(WIDE_LANES));
    let is_shared = parallelism(rows * gram.nrows() * gram.ncols() / 4).degree() > 1;
    let add_block = |(index, mut block): (usize, MatMut<'_, f64>)| {
        let (top, height, width) = (index * BLOCK, block.nrows(), block.ncols());
        for left in (top.saturating_sub(first)..width).step_by(HELD) {
            let held = from_fn(|k| &panel[(first + left + k).min(panel.len() - 1)][..lines]);
            for down in (0..height.min(first + left + HELD - top)).step_by(PASSING) {
                let passing = from_fn(|k| &panel[(top + down + k).min(panel.len() - 1)][..lines]);
                (left..width).take(HELD).for_each(|column| prefetch(&raw const block[(down, column)]));
                let sums = pulp::Arch::new().dispatch(Tile { held, passing });
                for (column, sums) in (left..width).zip(sums) {
                    (down..height).zip(sums).for_each(|(row, sum)| block[(row, column)] += f64::from(sum));
                }
            }
        }
    };
    match is_shared {
        true => gram.par_row_chunks_mut(BLOCK).enumerate().for_each(add_block),
        false => {
            let mut gram = gram;
            for (index, top) in (0..panel.len()).step_by(BLOCK).enumerate() {
                add_block((index, gram.as_mut().subrows_mut(top, BLOCK.min(panel.len() - top))));
            }
        }
    }
}

struct Tile<'a> {
    held: [&'a [WideSingles]; HELD],
    passing: [&'a [WideSingles]; PASSING],
}

impl pulp::WithSimd for Tile<'_> {
    type Output = [[f32; PASSING]; HELD];

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) -> Self::Output {
        let count = size_of_val(self.held[0]) / size_of::<S::f32s>();
        let mut columns: [&[S::f32s]; HELD + PASSING] = [&[]; HELD + PASSING];
        for (own, &column) in columns.iter_mut().zip(self.held.iter().chain(&self.passing)) {
            *own = &S::as_simd_f32s(bytemuck::cast_slice(column)).0[..count];
        }
        let mut sums = [[simd.splat_f32s(0.0); PASSING]; HELD];
        for (place, &first) in columns[HELD].iter().enumerate() {
            let passing: [_; PASSING] = [first, columns[HELD + 1][place]];
            for a in 0..HELD {
                for b in 0..PASSING {
                    sums[a][b] = simd.mul_add_e_f32s(columns[a][place], passing[b], sums[a][b]);
                }
            }
        }
        let mut products = [[0.0; PASSING]; HELD];
        for a in 0..HELD {
            for b in 0..PASSING {
                products[a][b] = simd.reduce_sum_f32s(sums[a][b]);
            }
        }
        products
    }
}
