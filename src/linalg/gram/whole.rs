//! The Gram product of rows of small whole numbers, such as pixels, counts and ratings. It is exact, and one
//! instruction of AVX2 multiplies and adds sixteen of them.

use std::iter::zip;

use faer::{Mat, MatMut};
use rayon::prelude::*;

use crate::linalg::threads::parallelism;
use crate::linalg::{axpy, prefetch, vectorized};

/// The rows of a panel, and the largest number of which so many squares add up within 32 bits.
const DEPTH: usize = 512;
const LARGEST: f64 = 2047.0;
/// The columns of a strip, and those that a tile multiplies with one.
const STRIP: usize = 16;
const HELD: usize = 4;
/// Fewer columns do not repay the conversion; nor do any, if more than one in so many has other numbers.
const LEAST_COLUMNS: usize = 3 * STRIP;
const OTHER_RATIO: usize = 16;

/// For each column of a strip, its numbers in two rows.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Line([u32; STRIP]);

/// The spare line keeps strips out of each other's places in the cache.
type Strip = [Line; DEPTH / 2 + 1];

/// Rows that wait for their product. Their first columns have small whole numbers.
pub struct WholePanel {
    strips: Vec<Strip>,
    rows: usize,
    /// Those columns of the row at hand.
    numbers: Vec<u32>,
    /// For each of the other columns, its products with all.
    others: Mat<f64>,
}

impl WholePanel {
    /// For rows of `width` values of which the first `whole` suit it. `None` unless it is quicker for them.
    pub fn new(whole: usize, width: usize) -> Option<Self> {
        let gains = has_kernel() && whole >= LEAST_COLUMNS && OTHER_RATIO * (width - whole) <= width;
        gains.then(|| Self {
            strips: vec![[Line::default(); _]; whole.div_ceil(STRIP)],
            rows: 0,
            numbers: vec![0; whole],
            others: Mat::zeros(width, width - whole),
        })
    }

    /// The most bytes that it holds.
    pub fn bytes(width: usize) -> usize {
        width.div_ceil(STRIP) * size_of::<Strip>() + size_of::<f64>() * width * (width / OTHER_RATIO)
    }

    /// How many of a row's first values suit it.
    pub fn suitable(row: &[f64]) -> usize {
        row.iter().take_while(|&&value| as_number(value).1).count()
    }

    /// Takes a row for `gram`, unless it has a value that does not suit.
    pub fn push(&mut self, row: &[f64], gram: MatMut<'_, f64>) -> bool {
        let Self { strips, rows, numbers, others } = self;
        let is_taken = vectorized(
            #[inline(always)]
            || {
                let mut suits = true;
                for (number, &value) in zip(&mut *numbers, row) {
                    let own = as_number(value);
                    (*number, suits) = (own.0, suits & own.1);
                }
                for (strip, numbers) in zip(&mut *strips, numbers.chunks(STRIP)).filter(|_| suits) {
                    let pairs = zip(&mut strip[*rows / 2].0, numbers);
                    match *rows % 2 {
                        0 => pairs.for_each(|(pair, number)| *pair = number & 0xffff),
                        _ => pairs.for_each(|(pair, number)| *pair |= number << 16),
                    }
                }
                suits
            },
        );
        if is_taken {
            (0..others.ncols()).for_each(|k| axpy(row[numbers.len() + k], row, others.col_as_slice_mut(k)));
            *rows += 1;
        }
        if self.rows == DEPTH {
            self.flush(gram);
        }
        is_taken
    }

    /// Adds to the lower triangle of `gram` all that it still has.
    pub fn finish(mut self, mut gram: MatMut<'_, f64>) {
        self.flush(gram.as_mut());
        for (k, row) in (self.numbers.len()..gram.nrows()).enumerate() {
            (0..=row).for_each(|column| gram[(row, column)] += self.others[(column, k)]);
        }
    }

    fn flush(&mut self, gram: MatMut<'_, f64>) {
        let (whole, pairs) = (self.numbers.len(), self.rows.div_ceil(2));
        let mut gram = gram.submatrix_mut(0, 0, whole, whole);
        let add =
            |(across, columns): (usize, MatMut<'_, f64>)| add_strip(columns, &self.strips, across, pairs);
        if parallelism(pairs * whole * whole / 4).degree() > 1 {
            gram.par_col_chunks_mut(STRIP).enumerate().for_each(add);
        } else {
            for (across, left) in (0..whole).step_by(STRIP).enumerate() {
                add((across, gram.as_mut().subcols_mut(left, STRIP.min(whole - left))));
            }
        }
        self.rows = 0;
    }
}

/// A value in two's complement, and whether it is a small whole number.
#[inline(always)]
fn as_number(value: f64) -> (u32, bool) {
    /// A sum with this has its units in the last bit.
    const UNITS: f64 = (3u64 << 51) as f64;
    let rounded = value + UNITS;
    (rounded.to_bits() as u32, (rounded - UNITS == value) & (value.abs() <= LARGEST))
}

/// Adds the products of so many `pairs` of rows to the `columns` of the strip `across`, on and below the diagonal.
fn add_strip(mut columns: MatMut<'_, f64>, strips: &[Strip], across: usize, pairs: usize) {
    let (height, width) = columns.shape();
    for (down, passing) in strips.iter().enumerate().skip(across) {
        let (top, bottom) = (down * STRIP, height.min((down + 1) * STRIP));
        for left in (0..width).step_by(HELD) {
            for column in left..width.min(left + HELD) {
                [top, bottom - 1].iter().for_each(|&row| prefetch(&raw const columns[(row, column)]));
            }
            let sums = tile(&passing[..pairs], &strips[across][..pairs], left / HELD);
            for (column, sums) in zip(left..width, sums) {
                let entries = columns.as_mut().col_mut(column).try_as_col_major_mut();
                let entries =
                    &mut entries.expect("a Gram matrix is column-major").as_slice_mut()[top..bottom];
                let above = if down == across { column } else { 0 };
                zip(&mut entries[above..], &sums[above..]).for_each(|(entry, &sum)| *entry += f64::from(sum));
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
use avx2::{has_kernel, tile};

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use pulp::i16x16;
    use pulp::x86::V3;

    use super::{HELD, Line, STRIP, zip};

    pub fn has_kernel() -> bool {
        V3::is_available()
    }

    /// The products of the columns of `passing` with the [`HELD`] ones in a `part` of `held`.
    #[inline(never)]
    pub fn tile(passing: &[Line], held: &[Line], part: usize) -> [[i32; STRIP]; HELD] {
        let (simd, part) = (V3::try_new().expect("a panel needs the kernel"), part % (STRIP / HELD));
        simd.vectorize(
            #[inline(always)]
            move || {
                let mut sums = [[simd.splat_i32x8(0); 2]; HELD];
                for (passing, held) in zip(passing, held) {
                    let halves: [i16x16; 2] = pulp::cast(passing.0);
                    for (sums, &pair) in zip(&mut sums, &held.0.as_chunks::<HELD>().0[part]) {
                        let factors = pulp::cast(simd.splat_u32x8(pair));
                        for (sum, half) in zip(sums, halves) {
                            let terms = simd.multiply_wrapping_add_adjacent_i16x16(half, factors);
                            *sum = simd.wrapping_add_i32x8(*sum, terms);
                        }
                    }
                }
                pulp::cast(sums)
            },
        )
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn has_kernel() -> bool {
    false
}

#[cfg(not(target_arch = "x86_64"))]
fn tile(_: &[Line], _: &[Line], _: usize) -> [[i32; STRIP]; HELD] {
    unreachable!("a panel needs the kernel")
}
