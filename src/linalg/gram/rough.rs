//! A Gram product in single precision, which is twice as fast, for matrices that only shape a step.
//!
//! Each entry is a sum along two columns of a panel, so nothing is transposed. The panels' sums are added in
//! double precision.

use std::array::from_fn;
use std::iter::zip;

use faer::MatMut;
use rayon::prelude::*;

use crate::linalg::products::Stored;
use crate::linalg::threads::parallelism;
use crate::linalg::{WIDE_LANES, WideSingles, mirror_lower, prefetch, vectorized};

/// The rows of a panel. [`HELD`] of its columns stay in the first cache, and a [`BLOCK`] in the second.
const DEPTH: usize = 48 * WIDE_LANES;
const HELD: usize = 5;
const PASSING: usize = 2;
const BLOCK: usize = 80;
/// Raising the diagonal by this share, times the root of its length, outweighs errors that fall at random.
const ERROR: f64 = 4e-7;

/// A column of a panel. The spare line keeps columns out of each other's places in the cache.
type Column = [WideSingles; DEPTH / WIDE_LANES + 1];

/// Writes the last columns of Z'·diag(weights)·Z, where Z has `columns` less their centres. Weights may be negative.
pub fn rough_gram<T: Stored>(columns: &[(&[T], f64)], weights: &[f64], mut block: MatMut<'_, f64>) {
    let mut panel: Vec<Column> = vec![[WideSingles::ZERO; _]; columns.len()];
    let heaviest = weights.iter().fold(0.0, |heaviest: f64, weight| heaviest.max(weight.abs()));
    let (first, raise) = (columns.len() - block.ncols(), ERROR * (columns.len() as f64).sqrt());
    let mut raises = vec![0.0; block.ncols()];
    block.fill(0.0);
    for sign in [1.0, -1.0] {
        let weighted = Vec::from_iter((0..weights.len()).filter(|&row| sign * weights[row] > 0.0));
        for rows in weighted.chunks(DEPTH) {
            let roots = Vec::from_iter(rows.iter().map(|&row| (weights[row].abs() / heaviest).sqrt()));
            let mut lines = rows.to_vec();
            lines.dedup_by_key(|row| *row * size_of::<T>() / size_of::<WideSingles>());
            for (place, values) in panel.iter_mut().enumerate() {
                let upcoming = columns[(place + 1).min(columns.len() - 1)].0;
                lines.iter().for_each(|&row| prefetch(upcoming.as_ptr().wrapping_add(row)));
                pack(columns[place], (rows, &roots), values);
            }
            add(block.as_mut(), &panel, rows.len(), sign * heaviest);
        }
        // The sum of the positive part, and then that less the negative one.
        let share = if sign > 0.0 { 2.0 * raise } else { -raise };
        raises.iter_mut().enumerate().for_each(|(k, own)| *own += share * block[(first + k, k)]);
    }
    let mut corner = block.get_mut(first.., ..).transpose_mut();
    raises.into_iter().enumerate().for_each(|(k, raise)| corner[(k, k)] += raise);
    mirror_lower(corner);
}

/// Writes some increasing `rows` of a centred column times their `roots`, and then a line of zeros.
fn pack<T: Stored>((stored, center): (&[T], f64), (rows, roots): (&[usize], &[f64]), column: &mut Column) {
    let (values, rest) = bytemuck::cast_slice_mut::<_, f32>(column).split_at_mut(rows.len());
    rest[..WIDE_LANES].fill(0.0);
    if rows[rows.len() - 1] - rows[0] >= rows.len() {
        let mut gathered = [T::zeroed(); DEPTH];
        zip(&mut gathered, rows).for_each(|(value, &row)| *value = stored[row]);
        return weigh((&gathered, center), roots, values);
    }
    weigh((&stored[rows[0]..], center), roots, values);
}

fn weigh<T: Stored>((stored, center): (&[T], f64), roots: &[f64], values: &mut [f32]) {
    vectorized(
        #[inline(always)]
        move || {
            let (stored, roots) = (&stored[..values.len()], &roots[..values.len()]);
            for row in 0..values.len() {
                values[row] = (roots[row] * (stored[row].into() - center)) as f32;
            }
        },
    );
}

/// Adds to `gram` the products of a `panel`'s columns with its last ones times `factor`, on and above the diagonal. Only
/// the first `rows` count, and zeros must follow them to the end of a line.
fn add(gram: MatMut<'_, f64>, panel: &[Column], rows: usize, factor: f64) {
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
                    (down..height)
                        .zip(sums)
                        .for_each(|(row, sum)| block[(row, column)] += factor * f64::from(sum));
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
