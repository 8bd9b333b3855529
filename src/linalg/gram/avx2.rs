//! The Gram product in tiles that fill AVX2's sixteen registers.
//!
//! A panel of rows is copied into strips of four columns. A tile multiplies two strips, which come
//! from the second-level cache, with six columns, which stay in the first.

use std::array::from_fn;
use std::cell::Cell;
use std::iter::zip;

use faer::{MatMut, MatRef, Par};
use pulp::f64x4;
use pulp::x86::V3;
use rayon::prelude::*;

use crate::linalg::{LANES, Lanes, prefetch};

const STRIP: usize = 4;
const TILE_ROWS: usize = 2 * STRIP;
const TILE_COLUMNS: usize = 6;
/// Strips and tiles of both kinds end together after this many columns.
const WHOLE_TILES: usize = 24;
/// The most rows of x in a panel, and the columns of a panel that fit the second-level cache.
const DEPTH: usize = 384;
const BLOCK: usize = 4 * WHOLE_TILES;

thread_local! {
    static STORAGE: Cell<Vec<Lanes>> = const { Cell::new(Vec::new()) };
}

/// Whether the matrices are laid out as the kernel needs, and large enough to repay packing.
pub fn suits(gram: MatRef<'_, f64>, x: MatRef<'_, f64>) -> bool {
    gram.row_stride() == 1
        && (x.row_stride() == 1 || x.col_stride() == 1)
        && x.nrows().min(x.ncols()) >= BLOCK
}

pub fn add_gram(simd: V3, mut gram: MatMut<'_, f64>, x: MatRef<'_, f64>, parallelism: Par) {
    assert_eq!(gram.shape(), (x.ncols(), x.ncols()));
    let (mut storage, shared) = (STORAGE.take(), parallelism.degree() > 1);
    let depth = x.nrows().div_ceil(x.nrows().div_ceil(DEPTH));
    for first in (0..x.nrows()).step_by(depth) {
        let panel = Panel::pack(x.subrows(first, depth.min(x.nrows() - first)), &mut storage, shared);
        if shared {
            gram.as_mut().par_row_chunks_mut(BLOCK).enumerate().for_each(|(down, rows)| {
                let blocks = rows.par_col_chunks_mut(BLOCK).take(down + 1).enumerate();
                blocks.for_each(|(across, block)| panel.add_block(simd, block, down * BLOCK, across * BLOCK));
            });
        } else {
            for row in (0..x.ncols()).step_by(BLOCK) {
                let end = x.ncols().min(row + BLOCK);
                panel.add_block(simd, gram.as_mut().get_mut(row..end, ..end), row, 0);
            }
        }
    }
    STORAGE.set(storage);
}

/// Strip after strip, each row after row. Zeros fill up the last tiles.
struct Panel<'a> {
    values: &'a [f64],
    depth: usize,
}

impl<'a> Panel<'a> {
    fn pack(x: MatRef<'_, f64>, storage: &'a mut Vec<Lanes>, shared: bool) -> Self {
        let (depth, width) = (x.nrows(), x.ncols().next_multiple_of(WHOLE_TILES));
        // The spare line lets a pair of columns in the middle of the last strip span whole rows.
        storage.resize(storage.len().max(depth * width / LANES + 1), Lanes::ZERO);
        let strips = &mut bytemuck::cast_slice_mut(storage)[..depth * width / STRIP];
        let pack =
            |(index, strips): (usize, &mut [[f64; STRIP]])| pack_strips(x.get(.., index * BLOCK..), strips);
        if shared {
            strips.par_chunks_mut(depth * BLOCK / STRIP).enumerate().for_each(pack);
        } else {
            strips.chunks_mut(depth * BLOCK / STRIP).enumerate().for_each(pack);
        }
        Self { values: bytemuck::cast_slice(storage), depth }
    }

    /// In each row, the values from `column` to the end of its strip, and then others.
    #[inline(always)]
    fn rows_from(&self, column: usize) -> &[[f64; STRIP]] {
        let start = column / STRIP * STRIP * self.depth + column % STRIP;
        &self.values[start..].as_chunks().0[..self.depth]
    }

    /// Adds to the `block` of the Gram matrix that starts at (`top`, `left`), up to the diagonal.
    fn add_block(&self, simd: V3, mut block: MatMut<'_, f64>, top: usize, left: usize) {
        let (height, width) = block.shape();
        for across in (0..width).step_by(TILE_COLUMNS) {
            let pairs = from_fn(|pair| self.rows_from(left + across + 2 * pair));
            let columns = across..width.min(across + TILE_COLUMNS);
            let diagonal = |column: usize| (left + column).saturating_sub(top);
            for down in (diagonal(across) / TILE_ROWS * TILE_ROWS..height).step_by(TILE_ROWS) {
                columns.clone().for_each(|column| prefetch(&raw const block[(down, column)]));
                let sums =
                    tile(simd, [self.rows_from(top + down), self.rows_from(top + down + STRIP)], pairs);
                for (column, sums) in zip(columns.clone(), &sums) {
                    let entries = block.as_mut().col_mut(column).try_as_col_major_mut();
                    let entries = &mut entries.expect("the kernel suits").as_slice_mut()[down..];
                    match (entries.first_chunk_mut::<TILE_ROWS>(), diagonal(column).saturating_sub(down)) {
                        (Some(entries), 0) => *entries = from_fn(|row| entries[row] + sums[row]),
                        (_, above) => zip(entries, sums).skip(above).for_each(|(entry, sum)| *entry += sum),
                    }
                }
            }
        }
    }
}

/// Fills `strips` from the first columns of `x`.
fn pack_strips(x: MatRef<'_, f64>, strips: &mut [[f64; STRIP]]) {
    /// Rows that are read side by side, so that whole cache lines are written.
    const ROWS: usize = 8;
    let depth = x.nrows();
    let whole = (x.ncols() / STRIP).min(strips.len() / depth);
    let (strips, last) = strips.split_at_mut(whole * depth);
    if let Some(x) = x.try_as_row_major() {
        for first in (0..depth).step_by(ROWS) {
            let rows: [_; ROWS] = from_fn(|k| x.row((first + k).min(depth - 1)).as_slice().as_chunks().0);
            for (index, strip) in strips.chunks_exact_mut(depth).enumerate() {
                zip(&mut strip[first..], &rows).for_each(|(values, row)| *values = row[index]);
            }
        }
    } else {
        let x = x.try_as_col_major().expect("the kernel suits");
        for (index, strip) in strips.chunks_exact_mut(depth).enumerate() {
            let columns: [_; STRIP] = from_fn(|k| &x.col(index * STRIP + k).as_slice()[..strip.len()]);
            for (row, values) in strip.iter_mut().enumerate() {
                *values = from_fn(|k| columns[k][row]);
            }
        }
    }
    for (first, strip) in zip((whole * STRIP..).step_by(STRIP), last.chunks_exact_mut(depth)) {
        for (row, values) in strip.iter_mut().enumerate() {
            *values = from_fn(|k| if first + k < x.ncols() { x[(row, first + k)] } else { 0.0 });
        }
    }
}

/// The products of two strips with three pairs of columns. Twelve sums and three terms leave one
/// register spare; without that one, or when inlined or unrolled, the compiler spills a sum.
#[inline(never)]
fn tile(
    simd: V3,
    strips: [&[[f64; STRIP]]; 2],
    pairs: [&[[f64; STRIP]]; 3],
) -> [[f64; TILE_ROWS]; TILE_COLUMNS] {
    simd.vectorize(
        #[inline(always)]
        || {
            let depth = strips[0].len();
            let strips = [strips[0], &strips[1][..depth]];
            let pairs = [&pairs[0][..depth], &pairs[1][..depth], &pairs[2][..depth]];
            let mut sums = [[simd.splat_f64x4(0.0); 2]; TILE_COLUMNS];
            for row in 0..depth {
                let values: [f64x4; 2] = pulp::cast([strips[0][row], strips[1][row]]);
                for (column, sums) in sums.iter_mut().enumerate() {
                    let factor = simd.splat_f64x4(pairs[column / 2][row][column % 2]);
                    sums[0] = simd.mul_add_f64x4(values[0], factor, sums[0]);
                    sums[1] = simd.mul_add_f64x4(values[1], factor, sums[1]);
                }
            }
            pulp::cast(sums)
        },
    )
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;

    #[test]
    fn tiles_add_the_plain_sums_below_the_diagonal_and_nothing_above() {
        let Some(simd) = V3::try_new() else { return };
        let entry = |row: usize, column: usize| ((row * row + column * (row + 3 * column)) % 19) as f64 - 9.0;
        let widths = (BLOCK..=BLOCK + WHOLE_TILES).map(|width| (BLOCK + width % 9, width));
        for (rows, width) in widths.chain([(2 * DEPTH + 5, 2 * BLOCK + 7)]) {
            let by_columns = Mat::from_fn(rows, width, entry);
            let by_rows = by_columns.transpose().to_owned();
            let expected = Mat::from_fn(width, width, |i, j| {
                let terms = zip(by_columns.col_as_slice(i), by_columns.col_as_slice(j)).map(|(a, b)| a * b);
                if i < j { 0.5 } else { 0.5 + terms.sum::<f64>() }
            });
            for x in [by_columns.as_ref(), by_rows.transpose()] {
                for parallelism in [Par::Seq, Par::rayon(2)] {
                    let mut gram = Mat::full(width, width, 0.5);
                    assert!(suits(gram.as_ref(), x));
                    add_gram(simd, gram.as_mut(), x, parallelism);
                    assert!(gram == expected, "{rows} × {width}, {parallelism:?}");
                }
            }
        }
    }
}
