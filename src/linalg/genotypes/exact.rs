//! Products and sums of variants in double precision. A table turns each byte into four numbers.

use std::array::from_fn;
use std::ops::Range;

use pulp::Simd;

use super::codes::Variant;
use crate::linalg::prefetch;
use crate::linalg::products::LINE;

/// The people of one tile, whose numbers stay in the nearest cache while so many variants pass.
const TILE_PEOPLE: usize = 2048;
const TILE_VARIANTS: usize = 48;

#[repr(align(64))]
struct Table([[f64; 4]; 256]);

static COPIES: Table = Table::of([2.0, 0.0, 1.0, 0.0]);
static IS_MISSING: Table = Table::of([0.0, 1.0, 0.0, 0.0]);

impl Table {
    const fn of(values: [f64; 4]) -> Self {
        let (mut table, mut place) = ([[0.0; 4]; 256], 0);
        while place < 4 * 256 {
            table[place / 4][place % 4] = values[(place / 4) >> (2 * (place % 4)) & 3];
            place += 1;
        }
        Self(table)
    }

    #[inline(always)]
    fn line(&self, [low, high]: [u8; 2]) -> [f64; LINE] {
        bytemuck::cast([self.0[usize::from(low)], self.0[usize::from(high)]])
    }
}

/// C variants on a run of people that starts with a line.
struct Tile<'a, const C: usize> {
    variants: [Variant<'a>; C],
    people: Range<usize>,
}

impl<'a, const C: usize> Tile<'a, C> {
    fn has_missing(&self) -> bool {
        self.variants.iter().any(|variant| variant.fill.is_some())
    }

    /// Each variant's codes on the whole lines, and the people after those.
    #[inline(always)]
    fn lines(&self) -> ([&'a [[u8; 2]]; C], Range<usize>) {
        let (first, count) = (self.people.start / LINE, self.people.len() / LINE);
        let lines = self.variants.map(|variant| &variant.codes.as_chunks().0[first..][..count]);
        (lines, self.people.start + count * LINE..self.people.end)
    }
}

/// One vector's worth of the centred values of a line.
#[inline(always)]
fn decode<S: Simd, const MISSING: bool>(
    simd: S,
    variant: &Variant<'_>,
    codes: [u8; 2],
    part: usize,
) -> S::f64s {
    let centered =
        simd.sub_f64s(S::as_simd_f64s(&COPIES.line(codes)).0[part], simd.splat_f64s(variant.center));
    if !MISSING {
        return centered;
    }
    let fill = simd.splat_f64s(variant.fill.unwrap_or(0.0));
    simd.mul_add_e_f64s(S::as_simd_f64s(&IS_MISSING.line(codes)).0[part], fill, centered)
}

/// Shows `visit` the tiles that cover `variants`, each with the place of its first. A short tile repeats its last.
#[inline(always)]
fn for_each_tile<'a, const C: usize>(
    variants: &[Variant<'a>],
    people: usize,
    mut visit: impl FnMut(usize, Tile<'a, C>),
) {
    for start in (0..variants.len()).step_by(TILE_VARIANTS) {
        for first_person in (0..people).step_by(TILE_PEOPLE) {
            let people = first_person..people.min(first_person + TILE_PEOPLE);
            for first in (start..variants.len().min(start + TILE_VARIANTS)).step_by(C) {
                for upcoming in variants.iter().skip(first + C).take(C) {
                    let bytes = (people.start / 4..people.end / 4).step_by(64);
                    bytes.for_each(|byte| prefetch(upcoming.codes.as_ptr().wrapping_add(byte)));
                }
                let variants = from_fn(|c| variants[(first + c).min(variants.len() - 1)]);
                visit(first, Tile { variants, people: people.clone() });
            }
        }
    }
}

/// All products of a tile's variants, or of their `SQUARES`, with V vectors.
struct Products<'a, const C: usize, const V: usize, const SQUARES: bool, const MISSING: bool>(
    Tile<'a, C>,
    [&'a [f64]; V],
);

impl<const C: usize, const V: usize, const SQUARES: bool, const MISSING: bool> pulp::WithSimd
    for Products<'_, C, V, SQUARES, MISSING>
{
    type Output = [[f64; V]; C];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self(tile, vectors) = self;
        let ((codes, tail), count) = (tile.lines(), tile.people.len() / LINE);
        let lines = vectors.map(|vector| &vector[tile.people.start..].as_chunks::<LINE>().0[..count]);
        let mut sums = [[simd.splat_f64s(0.0); V]; C];
        for line in 0..count {
            for part in 0..LINE / S::F64_LANES {
                for c in 0..C {
                    let values = decode::<S, MISSING>(simd, &tile.variants[c], codes[c][line], part);
                    let values = if SQUARES { simd.mul_f64s(values, values) } else { values };
                    for v in 0..V {
                        let vector = S::as_simd_f64s(&lines[v][line]).0[part];
                        sums[c][v] = simd.mul_add_e_f64s(values, vector, sums[c][v]);
                    }
                }
            }
        }
        let mut products = [[0.0; V]; C];
        for c in 0..C {
            for v in 0..V {
                let term =
                    |person| tile.variants[c].value(person).powi(1 + i32::from(SQUARES)) * vectors[v][person];
                products[c][v] = simd.reduce_sum_f64s(sums[c][v]) + tail.clone().map(term).sum::<f64>();
            }
        }
        products
    }
}

fn tiled_products<const C: usize, const V: usize, const SQUARES: bool>(
    variants: &[Variant<'_>],
    vectors: &[&[f64]],
    products: &mut [f64],
) {
    let (width, arch) = (vectors.len(), pulp::Arch::new());
    products.fill(0.0);
    for_each_tile::<C>(variants, vectors[0].len(), |first, Tile { variants, people }| {
        for (index, vectors) in vectors.chunks(V).enumerate() {
            let tile = Tile { variants, people: people.clone() };
            let vectors = from_fn(|v| vectors[v.min(vectors.len() - 1)]);
            let sums = match tile.has_missing() {
                true => arch.dispatch(Products::<C, V, SQUARES, true>(tile, vectors)),
                false => arch.dispatch(Products::<C, V, SQUARES, false>(tile, vectors)),
            };
            for (sums, products) in sums.iter().zip(products[first * width..].chunks_mut(width)) {
                products[index * V..].iter_mut().zip(sums).for_each(|(product, sum)| *product += sum);
            }
        }
    });
}

pub fn products(variants: &[Variant<'_>], vectors: &[&[f64]], products: &mut [f64]) {
    match vectors.len() {
        1 => tiled_products::<3, 1, false>(variants, vectors, products),
        2 => tiled_products::<3, 2, false>(variants, vectors, products),
        _ => tiled_products::<2, 4, false>(variants, vectors, products),
    }
}

/// [`super::means_and_scatters`] for any weights. A second pass corrects the mean, so that a constant comes out exactly.
pub fn means_and_scatters(variants: &[Variant<'_>], weights: &[f64], total: f64) -> Vec<(f64, f64)> {
    let of_tile = |variants: &[Variant<'_>]| {
        let [mut firsts, mut seconds] = [(); 2].map(|()| vec![0.0; variants.len()]);
        products(variants, &[weights], &mut firsts);
        let centered =
            variants.iter().zip(&firsts).map(|(&variant, sum)| Variant { center: sum / total, ..variant });
        let centered = Vec::from_iter(centered);
        products(&centered, &[weights], &mut firsts);
        tiled_products::<3, 1, true>(&centered, &[weights], &mut seconds);
        let sums = firsts.into_iter().zip(seconds).zip(centered);
        Vec::from_iter(sums.map(|((first, second), Variant { center, .. })| {
            (center + first / total, second - first * (first / total))
        }))
    };
    variants.chunks(TILE_VARIANTS).flat_map(of_tile).collect()
}

/// Adds a tile's variants, times their factors, to the total of all people.
struct Sum<'a, const C: usize, const MISSING: bool>(Tile<'a, C>, [f64; C], &'a mut [f64]);

impl<const C: usize, const MISSING: bool> pulp::WithSimd for Sum<'_, C, MISSING> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(tile, factors, total) = self;
        let ((codes, tail), count) = (tile.lines(), tile.people.len() / LINE);
        let lines = &mut total[tile.people.start..].as_chunks_mut::<LINE>().0[..count];
        for line in 0..count {
            let own: [[u8; 2]; C] = from_fn(|c| codes[c][line]);
            for (part, sum) in S::as_mut_simd_f64s(&mut lines[line]).0.iter_mut().enumerate() {
                for c in 0..C {
                    let values = decode::<S, MISSING>(simd, &tile.variants[c], own[c], part);
                    *sum = simd.mul_add_e_f64s(values, simd.splat_f64s(factors[c]), *sum);
                }
            }
        }
        for person in tail {
            total[person] += (0..C).map(|c| factors[c] * tile.variants[c].value(person)).sum::<f64>();
        }
    }
}

/// total ← total + Σₖ factors[k]·variants[k].
pub fn add_variants(variants: &[Variant<'_>], factors: &[f64], total: &mut [f64]) {
    const C: usize = 4;
    let arch = pulp::Arch::new();
    for_each_tile::<C>(variants, total.len(), |first, tile| {
        let factors = from_fn(|c| factors.get(first + c).copied().unwrap_or(0.0));
        match tile.has_missing() {
            true => arch.dispatch(Sum::<C, true>(tile, factors, total)),
            false => arch.dispatch(Sum::<C, false>(tile, factors, total)),
        }
    });
}
