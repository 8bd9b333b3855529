//! Products of a row-major matrix with one vector, for matrices that come from main memory.
//!
//! One core reaches its share of the memory's bandwidth only with many loads in flight, so both
//! products walk several rows at once, and the second, which finds its matrix in cache, uses its
//! time to fetch the matrix that comes next.

use crate::linalg::vectorized;

const ROWS: usize = 8;
const LANES: usize = 4;
/// Doubles in a cache line.
const LINE: usize = 8;

/// image ← matrix·vector.
pub fn forward<T: Copy + Into<f64>>(matrix: &[T], vector: &[f64], image: &mut [f64]) {
    let length = vector.len();
    let (image_blocks, image_rest) = image.as_chunks_mut::<ROWS>();
    let blocks = matrix.chunks_exact(ROWS * length);
    for (row, image) in blocks.remainder().chunks_exact(length).zip(image_rest) {
        *image = short_dot(row, vector);
    }
    let (chunks, tail) = vector.as_chunks::<LANES>();
    vectorized(
        #[inline(always)]
        || {
            for (block, image) in blocks.zip(image_blocks) {
                let rows = rows_in_chunks::<T, LANES>(block, length, chunks.len());
                let mut sums = [[0.0; LANES]; ROWS];
                for (index, chunk) in chunks.iter().enumerate() {
                    for (sums, row) in sums.iter_mut().zip(rows) {
                        *sums =
                            std::array::from_fn(|lane| sums[lane] + row[index][lane].into() * chunk[lane]);
                    }
                }
                // Otherwise the compiler shapes the loop above to suit the sums across lanes below.
                let sums = std::hint::black_box(sums);
                for ((image, sums), row) in image.iter_mut().zip(sums).zip(block.chunks_exact(length)) {
                    *image = sums.iter().sum::<f64>() + short_dot(&row[length - tail.len()..], tail);
                }
            }
        },
    );
}

/// total ← matrix'·weights. Meanwhile as many values of `upcoming` are asked into the cache.
pub fn backward<T: Copy + Into<f64>>(matrix: &[T], weights: &[f64], total: &mut [f64], upcoming: &[T]) {
    let length = total.len();
    total.fill(0.0);
    let (weight_blocks, weight_rest) = weights.as_chunks::<ROWS>();
    let blocks = matrix.chunks_exact(ROWS * length);
    for (row, &weight) in blocks.remainder().chunks_exact(length).zip(weight_rest) {
        add_row(weight, row, total);
    }
    let (chunks, tail) = total.as_chunks_mut::<LINE>();
    let upcoming = if upcoming.len() < matrix.len() { matrix } else { upcoming };
    vectorized(
        #[inline(always)]
        || {
            for ((block, &weights), next) in
                blocks.zip(weight_blocks).zip(upcoming.chunks_exact(ROWS * length))
            {
                let rows = rows_in_chunks::<T, LINE>(block, length, chunks.len());
                for (index, chunk) in chunks.iter_mut().enumerate() {
                    let mut sums = *chunk;
                    for row in 0..ROWS {
                        sums = std::array::from_fn(|lane| {
                            sums[lane] + weights[row] * rows[row][index][lane].into()
                        });
                        prefetch(next.as_ptr().wrapping_add(row * length + index * LINE));
                    }
                    *chunk = sums;
                }
                for (row, weight) in block.chunks_exact(length).zip(weights) {
                    add_row(weight, &row[length - tail.len()..], tail);
                }
            }
        },
    );
}

/// For the rows and columns that fill no block.
#[inline(always)]
fn short_dot<T: Copy + Into<f64>>(row: &[T], vector: &[f64]) -> f64 {
    let mut sums = [0.0; LANES];
    for (row, vector) in row.chunks(LANES).zip(vector.chunks(LANES)) {
        sums.iter_mut().zip(row).zip(vector).for_each(|((sum, &value), entry)| *sum += value.into() * entry);
    }
    sums.iter().sum()
}

#[inline(always)]
fn add_row<T: Copy + Into<f64>>(weight: f64, row: &[T], total: &mut [f64]) {
    total.iter_mut().zip(row).for_each(|(total, &value)| *total += weight * value.into());
}

/// The first `count` chunks of each row of a block. Their known length spares the loops bounds checks.
#[inline(always)]
fn rows_in_chunks<T, const SIZE: usize>(block: &[T], length: usize, count: usize) -> [&[[T; SIZE]]; ROWS] {
    let mut rows = [&[][..]; ROWS];
    for (index, row) in rows.iter_mut().enumerate() {
        *row = &block[index * length..].as_chunks().0[..count];
    }
    rows
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn prefetch<T>(address: *const T) {
    use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
    // SAFETY: a prefetch is a hint that never faults, and every x86-64 processor has it.
    unsafe { _mm_prefetch::<_MM_HINT_T1>(address.cast()) }
}

#[cfg(not(target_arch = "x86_64"))]
fn prefetch<T>(_: *const T) {}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::dot;

    #[test]
    fn both_products_cover_every_remainder() {
        let integers =
            |count: usize| (0..count).map(|index| (index * index % 13) as f64 - 6.0).collect::<Vec<_>>();
        for (rows, length) in (1..20).flat_map(|rows| (1..20).map(move |length| (rows, length))) {
            let (matrix, vector, weights) = (integers(rows * length), integers(length), integers(rows));
            let (mut image, mut total) = (vec![f64::NAN; rows], vec![f64::NAN; length]);
            forward(&matrix, &vector, &mut image);
            backward(&matrix, &weights, &mut total, &[]);
            assert!(matrix.chunks(length).map(|row| dot(row, &vector)).eq(image));
            let column =
                |column| (0..rows).map(|row| weights[row] * matrix[row * length + column]).sum::<f64>();
            assert!((0..length).map(column).eq(total));
        }
    }
}
