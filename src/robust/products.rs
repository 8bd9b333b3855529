//! Products of a row-major matrix with one vector, for matrices that come from main memory.
//!
//! One core reaches its share of the memory's bandwidth only with many loads in flight, so both
//! products walk several rows at once, and the second, which finds its matrix in cache, uses its
//! time to fetch the matrix that comes next.

use std::ops::{Add, Mul};

use crate::linalg::{prefetch, vectorized};

const ROWS: usize = 8;

/// A precision in which the products can run.
pub trait Real: Copy + Default + Add<Output = Self> + Mul<Output = Self> {
    /// image ← matrix·vector.
    fn forward(matrix: &[Self], vector: &[Self], image: &mut [Self]);

    /// total ← matrix'·weights. Meanwhile as many values of `upcoming` are asked into the cache.
    fn backward(matrix: &[Self], weights: &[Self], total: &mut [Self], upcoming: &[Self]);
}

/// `forward` steps by a vector register of 32 bytes, and `backward` by a cache line of 64.
macro_rules! impl_real {
    ($real:ty) => {
        impl Real for $real {
            fn forward(matrix: &[Self], vector: &[Self], image: &mut [Self]) {
                forward::<Self, { 32 / size_of::<$real>() }>(matrix, vector, image);
            }

            fn backward(matrix: &[Self], weights: &[Self], total: &mut [Self], upcoming: &[Self]) {
                backward::<Self, { 64 / size_of::<$real>() }>(matrix, weights, total, upcoming);
            }
        }
    };
}

impl_real!(f32);
impl_real!(f64);

fn forward<T: Real, const LANES: usize>(matrix: &[T], vector: &[T], image: &mut [T]) {
    let length = vector.len();
    let (chunks, tail) = vector.as_chunks::<LANES>();
    vectorized(
        #[inline(always)]
        || {
            for (block, image) in matrix.chunks(ROWS * length).zip(image.chunks_mut(ROWS)) {
                let rows = rows_in_chunks::<T, LANES>(block, length, chunks.len());
                let mut sums = [[T::default(); LANES]; ROWS];
                for (index, chunk) in chunks.iter().enumerate() {
                    for (sums, row) in sums.iter_mut().zip(rows) {
                        *sums = std::array::from_fn(|lane| sums[lane] + row[index][lane] * chunk[lane]);
                    }
                }
                // Otherwise the compiler shapes the loop above to suit the sums across lanes below.
                let sums = std::hint::black_box(sums);
                for ((image, sums), row) in image.iter_mut().zip(sums).zip(block.chunks_exact(length)) {
                    let rest = row[length - tail.len()..].iter().zip(tail).map(|(&a, &b)| a * b);
                    *image = sums.into_iter().chain(rest).fold(T::default(), T::add);
                }
            }
        },
    );
}

fn backward<T: Real, const LINE: usize>(matrix: &[T], weights: &[T], total: &mut [T], upcoming: &[T]) {
    let length = total.len();
    total.fill(T::default());
    let (chunks, tail) = total.as_chunks_mut::<LINE>();
    let upcoming = if upcoming.len() < matrix.len() { matrix } else { upcoming };
    let blocks = matrix.chunks(ROWS * length).zip(upcoming.chunks(ROWS * length));
    vectorized(
        #[inline(always)]
        || {
            for ((block, next), weights) in blocks.zip(weights.chunks(ROWS)) {
                let rows = rows_in_chunks::<T, LINE>(block, length, chunks.len());
                let weights: [T; ROWS] =
                    std::array::from_fn(|row| weights.get(row).copied().unwrap_or_default());
                for (index, chunk) in chunks.iter_mut().enumerate() {
                    let mut sums = *chunk;
                    for row in 0..ROWS {
                        sums = std::array::from_fn(|lane| sums[lane] + weights[row] * rows[row][index][lane]);
                        prefetch(next.as_ptr().wrapping_add(row * length + index * LINE));
                    }
                    *chunk = sums;
                }
                for (row, weight) in block.chunks_exact(length).zip(weights) {
                    let rest = &row[length - tail.len()..];
                    tail.iter_mut().zip(rest).for_each(|(total, &value)| *total = *total + weight * value);
                }
            }
        },
    );
}

/// The first `count` chunks of each row of a block. Their known length spares the loops bounds checks.
/// A block that is short of rows is filled up with its last.
#[inline(always)]
fn rows_in_chunks<T, const SIZE: usize>(block: &[T], length: usize, count: usize) -> [&[[T; SIZE]]; ROWS] {
    let mut rows = [&[][..]; ROWS];
    for (index, row) in rows.iter_mut().enumerate() {
        *row = &block[(index * length).min(block.len() - length)..].as_chunks().0[..count];
    }
    rows
}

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
            f64::forward(&matrix, &vector, &mut image);
            f64::backward(&matrix, &weights, &mut total, &[]);
            assert!(matrix.chunks(length).map(|row| dot(row, &vector)).eq(image));
            let column =
                |column| (0..rows).map(|row| weights[row] * matrix[row * length + column]).sum::<f64>();
            assert!((0..length).map(column).eq(total));
        }
    }
}
