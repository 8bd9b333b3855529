//! Products and eigenvectors of sixteen small matrices at once, one in each lane.
//!
//! No step branches on a value or fuses a multiplication, so what a lane yields depends neither on
//! the other lanes nor on the processor.

use std::array::from_fn;

use pulp::Simd;

use super::{WideSingles, vectorized};

/// Keeps a length off zero, in a matrix scaled to a trace of 1. Its square is a normal number.
const TINY: f32 = 1e-15;

/// A batch of matrices. Entry (i, j) is at i·`steps[0]` + j·`steps[1]`.
#[derive(Clone, Copy)]
pub struct Matrices<'a> {
    values: &'a [WideSingles],
    shape: [usize; 2],
    steps: [usize; 2],
}

impl<'a> Matrices<'a> {
    pub fn by_rows(values: &'a [WideSingles], columns: usize) -> Self {
        Self { values, shape: [values.len() / columns, columns], steps: [columns, 1] }
    }

    pub fn transpose(self) -> Self {
        let ([rows, columns], [down, across]) = (self.shape, self.steps);
        Self { shape: [columns, rows], steps: [across, down], ..self }
    }
}

/// product ← left·right, by rows.
pub fn multiply(product: &mut [WideSingles], left: Matrices<'_>, right: Matrices<'_>) {
    pulp::Arch::new().dispatch(Product { product, left, right, is_symmetric: false });
}

/// product ← A'A.
pub fn gram(product: &mut [WideSingles], a: Matrices<'_>) {
    pulp::Arch::new().dispatch(Product { product, left: a.transpose(), right: a, is_symmetric: true });
}

struct Product<'a> {
    product: &'a mut [WideSingles],
    left: Matrices<'a>,
    right: Matrices<'a>,
    is_symmetric: bool,
}

impl pulp::WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        // As many sums as the registers hold.
        if size_of::<S::f32s>() == size_of::<WideSingles>() {
            self.in_tiles::<4, 4>();
        } else {
            self.in_tiles::<2, 2>();
        }
    }
}

impl Product<'_> {
    #[inline(always)]
    fn in_tiles<const ROWS: usize, const COLUMNS: usize>(self) {
        let Self { product, left, right, is_symmetric } = self;
        let ([rows, depth], [_, columns]) = (left.shape, right.shape);
        assert_eq!([depth, product.len()], [right.shape[0], rows * columns]);
        for top in (0..rows).step_by(ROWS) {
            // A tile that overhangs the edge repeats the last row or column.
            let down: [usize; ROWS] = from_fn(|row| (top + row).min(rows - 1));
            for first in (if is_symmetric { top } else { 0 }..columns).step_by(COLUMNS) {
                let across: [usize; COLUMNS] = from_fn(|column| (first + column).min(columns - 1));
                let mut sums = [[WideSingles::ZERO; COLUMNS]; ROWS];
                for inner in 0..depth {
                    for (sums, row) in sums.iter_mut().zip(down) {
                        for (sum, column) in sums.iter_mut().zip(across) {
                            // SAFETY: the indices are within the shapes.
                            *sum += unsafe { left.entry(row, inner) * right.entry(inner, column) };
                        }
                    }
                }
                for (sums, row) in sums.iter().zip(down) {
                    for (&sum, column) in sums.iter().zip(across) {
                        product[row * columns + column] = sum;
                        if is_symmetric {
                            product[column * columns + row] = sum;
                        }
                    }
                }
            }
        }
    }
}

impl Matrices<'_> {
    /// # Safety
    /// `row` and `column` must be within the shape.
    #[inline(always)]
    unsafe fn entry(&self, row: usize, column: usize) -> WideSingles {
        // SAFETY: `by_rows` takes a shape that fits the values, and `transpose` keeps the same entries.
        unsafe { *self.values.get_unchecked(row * self.steps[0] + column * self.steps[1]) }
    }
}

/// An orthonormal basis in which a positive semidefinite matrix A is nearly diagonal.
///
/// Householder's reduction is followed by one shifted QR step for each eigenvalue. Close
/// eigenvalues may keep their vectors mixed, but the basis is always orthonormal.
pub struct PrincipalAxes {
    /// One q in each row.
    pub axes: Vec<WideSingles>,
    /// q'Aq for each of them.
    pub energies: Vec<WideSingles>,
    off_diagonal: Vec<WideSingles>,
    scratch: Vec<WideSingles>,
}

impl PrincipalAxes {
    pub fn new(size: usize) -> Self {
        let zeros = |count| vec![WideSingles::ZERO; count];
        Self {
            axes: zeros(size * size),
            energies: zeros(size),
            off_diagonal: zeros(size),
            scratch: zeros(size),
        }
    }

    /// It uses up `matrix`.
    pub fn find(&mut self, matrix: &mut [WideSingles]) {
        let size = self.energies.len();
        vectorized(
            #[inline(always)]
            || {
                let mut trace = WideSingles::from(TINY);
                for &entry in matrix.iter().step_by(size + 1) {
                    trace += entry;
                }
                let scale = WideSingles::from(1.0) / trace;
                for entry in &mut *matrix {
                    *entry = *entry * scale;
                }
                self.tridiagonalize(matrix);
                self.multiply_reflections(matrix);
                for last in (1..size).rev() {
                    self.qr_step(last);
                }
                for energy in &mut self.energies {
                    *energy = (*energy * trace).at_least(0.0);
                }
            },
        );
    }

    /// Leaves the vector v of each reflection I − vv' in its row, right of the diagonal.
    #[inline(always)]
    fn tridiagonalize(&mut self, matrix: &mut [WideSingles]) {
        let size = self.energies.len();
        for pivot in 0..size - 1 {
            let (above, below) = matrix.split_at_mut((pivot + 1) * size);
            let v = &mut above[pivot * size + pivot + 1..];
            v[0] = off_zero(v[0]);
            let length = dot(v, v).sqrt().zip(v[0], f32::copysign);
            self.off_diagonal[pivot] = length * -1.0;
            v[0] += length;
            let scale = WideSingles::from(1.0) / (length * v[0]).sqrt();
            for entry in &mut *v {
                *entry = *entry * scale;
            }
            // A ← A − vw' − wv', with w = Av − ½(v'Av)·v.
            let w = &mut self.scratch[..v.len()];
            w.fill(WideSingles::ZERO);
            for (row, &factor) in below.chunks_exact(size).zip(&*v) {
                add_multiple(factor, &row[pivot + 1..], w);
            }
            add_multiple(dot(w, v) * -0.5, v, w);
            for (row, (&own_v, &own_w)) in below.chunks_exact_mut(size).zip(v.iter().zip(&*w)) {
                for (entry, (&v, &w)) in row[pivot + 1..].iter_mut().zip(v.iter().zip(&*w)) {
                    *entry = *entry - (own_v * w + own_w * v);
                }
            }
        }
        for (energy, &entry) in self.energies.iter_mut().zip(matrix.iter().step_by(size + 1)) {
            *energy = entry;
        }
    }

    #[inline(always)]
    fn multiply_reflections(&mut self, reflections: &[WideSingles]) {
        let size = self.energies.len();
        self.axes.fill(WideSingles::ZERO);
        self.axes.iter_mut().step_by(size + 1).for_each(|entry| *entry = 1.0.into());
        for pivot in (0..size - 1).rev() {
            let v = &reflections[pivot * size..][pivot + 1..size];
            for axis in self.axes.chunks_exact_mut(size).skip(pivot + 1) {
                let axis = &mut axis[pivot + 1..];
                add_multiple(dot(axis, v) * -1.0, v, axis);
            }
        }
    }

    /// On rows 0 to `last`, with Wilkinson's shift. The shift is explicit, so the step passes
    /// through zeros off the diagonal, which each lane has in other places.
    #[inline(always)]
    fn qr_step(&mut self, last: usize) {
        let (size, diagonal, off) = (self.energies.len(), &mut self.energies, &mut self.off_diagonal);
        let half = off_zero((diagonal[last - 1] - diagonal[last]) * 0.5);
        let root = (half.squared() + off[last - 1].squared()).sqrt().zip(half, f32::copysign);
        let shift = diagonal[last] - off[last - 1].squared() / (half + root);
        let (mut cosine, mut sine, mut pivot) =
            (WideSingles::from(1.0), WideSingles::ZERO, diagonal[0] - shift);
        for row in 0..last {
            pivot = off_zero(pivot);
            let (turned_off, turned_pivot) = (cosine * off[row], cosine * pivot);
            let length = (pivot.squared() + off[row].squared()).sqrt();
            if row > 0 {
                off[row - 1] = sine * length;
            }
            (cosine, sine) = (pivot / length, off[row] / length);
            let next = diagonal[row + 1] - shift;
            pivot = cosine * next - sine * turned_off;
            diagonal[row] = turned_pivot + sine * (cosine * turned_off + sine * next) + shift;
            let (upper, lower) = self.axes[row * size..][..2 * size].split_at_mut(size);
            for (a, b) in upper.iter_mut().zip(lower) {
                (*a, *b) = (cosine * *a + sine * *b, cosine * *b - sine * *a);
            }
        }
        (off[last - 1], diagonal[last]) = (sine * pivot, cosine * pivot + shift);
    }
}

#[inline(always)]
fn off_zero(values: WideSingles) -> WideSingles {
    values.zip(TINY, |value, tiny| value + tiny.copysign(value))
}

#[inline(always)]
fn dot(a: &[WideSingles], b: &[WideSingles]) -> WideSingles {
    let mut sum = WideSingles::ZERO;
    for (&a, &b) in a.iter().zip(b) {
        sum += a * b;
    }
    sum
}

#[inline(always)]
fn add_multiple(factor: WideSingles, x: &[WideSingles], y: &mut [WideSingles]) {
    for (y, &x) in y.iter_mut().zip(x) {
        *y += factor * x;
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::linalg::WIDE_LANES;

    fn lane_of(values: &[WideSingles], columns: usize, lane: usize) -> Mat<f64> {
        Mat::from_fn(values.len() / columns, columns, |i, j| values[i * columns + j].0[lane].into())
    }

    #[test]
    fn axes_are_orthonormal_and_nearly_principal_at_any_rank_and_scale() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        for size in [1, 2, 7, 36] {
            // Lane k has k rows that are not zero, of falling lengths.
            let rows = (0..WIDE_LANES * size).map(|place| {
                WideSingles(from_fn(|lane| {
                    let length = 10f32.powi(lane as i32 - 6) * 0.5f32.powi((place / size) as i32);
                    f32::from(place / size < lane) * length * random.random_range(-1.0..1.0)
                }))
            });
            let rows: Vec<WideSingles> = rows.collect();
            let (mut matrix, mut found) = (vec![WideSingles::ZERO; size * size], PrincipalAxes::new(size));
            gram(&mut matrix, Matrices::by_rows(&rows, size));
            found.find(&mut matrix);
            let mut turned = rows.clone();
            multiply(
                &mut turned,
                Matrices::by_rows(&rows, size),
                Matrices::by_rows(&found.axes, size).transpose(),
            );
            for lane in 0..WIDE_LANES {
                let (axes, turned) = (lane_of(&found.axes, size, lane), lane_of(&turned, size, lane));
                assert!((&axes * axes.transpose() - Mat::<f64>::identity(size, size)).norm_max() < 1e-5);
                let (products, trace) = (turned.transpose() * &turned, turned.squared_norm_l2() + 1e-20);
                for (i, j) in (0..size * size).map(|place| (place / size, place % size)) {
                    let (expected, slack) =
                        if i == j { (found.energies[i].0[lane], 1e-5) } else { (0.0, 0.1) };
                    assert!((products[(i, j)] - f64::from(expected)).abs() <= slack * trace, "{size} {lane}");
                }
            }
        }
    }
}
