//! The vector instructions behind products with centred dense columns. A centre must be a [`Stored::pivot`].

use super::{Lanes, prefetch, vectorized};

/// Values in a cache line.
pub const LINE: usize = 8;

/// A type in which columns are stored. Arithmetic on them is in double precision all the same.
pub trait Stored: bytemuck::Pod + Into<f64> + Send + Sync {
    /// Adding −0 is free.
    const RAISE: f64 = -0.0;

    /// The nearest value of this type.
    fn nearest(value: f64) -> Self;

    /// The nearest centre that the kernels here can take.
    #[inline(always)]
    fn pivot(center: f64) -> f64 {
        center
    }

    /// The values in double precision, with [`Self::RAISE`] added.
    #[inline(always)]
    fn raise(line: &[Self; LINE]) -> [f64; LINE] {
        let mut values = [0.0; LINE];
        for place in 0..LINE {
            values[place] = line[place].into();
        }
        values
    }
}

macro_rules! stored {
    ($($type:ty),*) => {$(
        impl Stored for $type {
            #[inline(always)]
            fn nearest(value: f64) -> Self {
                value as Self
            }
        }
    )*};
}

stored!(f32, f64);

/// A byte in the last bits of 2⁵² is added to it, which is quicker than a conversion.
impl Stored for u8 {
    const RAISE: f64 = (1u64 << 52) as f64;

    #[inline(always)]
    fn nearest(value: f64) -> Self {
        value as Self
    }

    #[inline(always)]
    fn pivot(center: f64) -> f64 {
        f64::from(Self::nearest(center + 0.5))
    }

    #[inline(always)]
    fn raise(line: &[Self; LINE]) -> [f64; LINE] {
        let mut values = [0.0; LINE];
        for place in 0..LINE {
            values[place] = f64::from_bits(Self::RAISE.to_bits() | u64::from(line[place]));
        }
        values
    }
}

/// All products of C centred columns with V vectors, accumulated in registers.
pub struct Tile<'a, T, const C: usize, const V: usize> {
    pub columns: [&'a [T]; C],
    pub centers: [f64; C],
    pub vectors: [&'a [f64]; V],
    /// What is fetched meanwhile.
    pub upcoming: [&'a [T]; C],
}

impl<T: Stored, const C: usize, const V: usize> pulp::WithSimd for Tile<'_, T, C, V> {
    type Output = [[f64; V]; C];

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) -> Self::Output {
        let Self { columns, centers, vectors, upcoming } = self;
        let lines = vectors[0].len() / LINE;
        let (column_lines, vector_lines) = (first_lines(columns, lines), first_lines(vectors, lines));
        let mut sums = [[simd.splat_f64s(0.0); V]; C];
        for line in 0..lines {
            let mut values = [[0.0; LINE]; C];
            for c in 0..C {
                prefetch(upcoming[c].as_ptr().wrapping_add(line * LINE));
                values[c] = T::raise(&column_lines[c][line]);
            }
            // In any other order, the compiler holds the vectors in the registers that the sums need.
            for part in 0..LINE / S::F64_LANES {
                let mut centered = [simd.splat_f64s(0.0); C];
                for c in 0..C {
                    centered[c] = simd.sub_f64s(
                        S::as_simd_f64s(&values[c]).0[part],
                        simd.splat_f64s(centers[c] + T::RAISE),
                    );
                }
                for v in 0..V {
                    let vector = S::as_simd_f64s(&vector_lines[v][line]).0[part];
                    for c in 0..C {
                        sums[c][v] = simd.mul_add_e_f64s(centered[c], vector, sums[c][v]);
                    }
                }
            }
        }
        let mut products = [[0.0; V]; C];
        for c in 0..C {
            for v in 0..V {
                let tail = (lines * LINE..vectors[0].len())
                    .map(|row| (columns[c][row].into() - centers[c]) * vectors[v][row]);
                products[c][v] = simd.reduce_sum_f64s(sums[c][v]) + tail.sum::<f64>();
            }
        }
        products
    }
}

/// Unlike `map`, this loop shows the compiler their length, so that a kernel needs no check of an index.
#[inline(always)]
fn first_lines<T, const N: usize>(slices: [&[T]; N], count: usize) -> [&[[T; LINE]]; N] {
    let mut lines = [&[][..]; N];
    for k in 0..N {
        lines[k] = &slices[k].as_chunks::<LINE>().0[..count];
    }
    lines
}

/// A [`Tile`] with up to eight vectors that lie side by side, in one line for each row. It loads less for each
/// product, so that a pass over columns in double precision keeps up with the memory.
pub struct BundleTile<'a, T, const C: usize> {
    pub columns: [&'a [T]; C],
    pub centers: [f64; C],
    pub bundle: &'a [Lanes],
    pub upcoming: [&'a [T]; C],
}

impl<T: Stored, const C: usize> pulp::WithSimd for BundleTile<'_, T, C> {
    type Output = [Lanes; C];

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) -> Self::Output {
        let Self { mut columns, centers, bundle, upcoming } = self;
        columns.iter_mut().for_each(|column| *column = &column[..bundle.len()]);
        let mut sums = [Lanes::ZERO; C];
        for row in 0..bundle.len() {
            prefetch(upcoming[row % C].as_ptr().wrapping_add(row));
            for c in 0..C {
                let centered =
                    simd.sub_f64s(simd.splat_f64s(columns[c][row].into()), simd.splat_f64s(centers[c]));
                for (part, &values) in S::as_simd_f64s(&bundle[row].0).0.iter().enumerate() {
                    let sum = &mut S::as_mut_simd_f64s(&mut sums[c].0).0[part];
                    *sum = simd.mul_add_e_f64s(centered, values, *sum);
                }
            }
        }
        sums
    }
}

/// Adds combinations of centred columns to as many as [`TOTALS`] totals, with the sums in registers.
pub struct Combinations<'a, 'b, T> {
    /// Each column with its centre, and its factor in each total.
    pub terms: &'a [(&'a [T], f64, [f64; TOTALS])],
    pub totals: &'a mut [&'b mut [f64]],
}

pub const TOTALS: usize = 4;

impl<T: Stored> pulp::WithSimd for Combinations<'_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) {
        let Self { terms, totals } = self;
        let rows = totals[0].len();
        for line in 0..rows / LINE {
            let mut sums = [[0.0; LINE]; TOTALS];
            for (column, center, factors) in terms {
                prefetch(column.as_ptr().wrapping_add((line + 8) * LINE));
                let values = T::raise(&column.as_chunks::<LINE>().0[line]);
                for (part, &values) in S::as_simd_f64s(&values).0.iter().enumerate() {
                    let centered = simd.sub_f64s(values, simd.splat_f64s(center + T::RAISE));
                    for v in 0..TOTALS {
                        let sum = &mut S::as_mut_simd_f64s(&mut sums[v]).0[part];
                        *sum = simd.mul_add_e_f64s(centered, simd.splat_f64s(factors[v]), *sum);
                    }
                }
            }
            for (v, &sum) in sums.iter().enumerate() {
                if let Some(total) = totals.get_mut(v) {
                    let total = &mut total.as_chunks_mut::<LINE>().0[line];
                    *total = (Lanes(*total) + Lanes(sum)).0;
                }
            }
        }
        for row in rows / LINE * LINE..rows {
            for (v, total) in totals.iter_mut().enumerate() {
                let term = |(column, center, factors): &(&[T], f64, [f64; TOTALS])| {
                    (column[row].into() - center) * factors[v]
                };
                total[row] += terms.iter().map(term).sum::<f64>();
            }
        }
    }
}

/// Whether this processor's vector registers hold 24 sums and their terms.
pub fn has_many_registers() -> bool {
    struct Registers;

    impl pulp::WithSimd for Registers {
        type Output = usize;

        fn with_simd<S: pulp::Simd>(self, _: S) -> usize {
            S::REGISTER_COUNT
        }
    }

    pulp::Arch::new().dispatch(Registers) >= 32
}

/// factor·(column − center).
#[derive(Clone, Copy)]
pub struct Term<'a, T = f64> {
    pub column: &'a [T],
    pub center: f64,
    pub factor: f64,
}

/// total ← total + Σ terms. It adds four at a time, and meanwhile fetches the next four.
pub fn add_terms<'a, T: Stored>(terms: impl Iterator<Item = Term<'a, T>>, total: &mut [f64]) {
    let mut terms = terms.filter(|term| term.factor != 0.0);
    let mut four_more = || {
        let first = terms.next()?;
        let mut next = || terms.next().unwrap_or(Term { factor: 0.0, ..first });
        Some([first, next(), next(), next()])
    };
    let mut upcoming = four_more();
    while let Some(four) = upcoming {
        upcoming = four_more();
        add_four(&four, upcoming.as_ref().unwrap_or(&four), total);
    }
}

fn add_four<T: Stored>(terms: &[Term<'_, T>; 4], upcoming: &[Term<'_, T>; 4], total: &mut [f64]) {
    let (lines, tail) = total.as_chunks_mut::<LINE>();
    let count = lines.len();
    vectorized(
        #[inline(always)]
        || {
            let (terms, upcoming) = (*terms, *upcoming);
            let columns = first_lines(terms.map(|term| term.column), count);
            for (index, line) in lines.iter_mut().enumerate() {
                let mut sum = Lanes(*line);
                for k in 0..4 {
                    prefetch(upcoming[k].column.as_ptr().wrapping_add(index * LINE));
                    sum += (Lanes(T::raise(&columns[k][index])) - (terms[k].center + T::RAISE))
                        * terms[k].factor;
                }
                *line = sum.0;
            }
        },
    );
    for (row, total) in (count * LINE..).zip(tail) {
        terms.iter().for_each(|term| *total += (term.column[row].into() - term.center) * term.factor);
    }
}
