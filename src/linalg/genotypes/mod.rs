//! Genotypes at two bits each, and arithmetic on them as they are packed.

mod codes;
mod exact;
mod selection;
#[cfg(target_arch = "x86_64")]
mod short;

pub use codes::{Tally, Variant, packed_bytes, set_missing, swap_alleles};
pub use exact::{add_variants, mean_and_scatter};
pub use selection::Selection;

/// Rounds to multiples of one power of two that fit in 16 bits. With AVX2, [`products`] with such vectors are
/// several times faster.
pub fn round_to_short(vector: &mut [f64]) {
    let step = short_step(vector);
    vector.iter_mut().for_each(|value| *value = (*value / step).round_ties_even() * step);
}

/// The least power of two of which no value is more than 32,767 times, for vectors of any usual size.
fn short_step(vector: &[f64]) -> f64 {
    let largest = vector.iter().fold(0.0f64, |largest, value| largest.max(value.abs()));
    (largest / f64::from(i16::MAX)).log2().ceil().clamp(-1000.0, 1000.0).exp2()
}

/// products[k·V + v] ← the k-th of `variants` times vectors[v], with V vectors.
pub fn products(variants: &[Variant<'_>], vectors: &[&[f64]], products: &mut [f64]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(vectors) = short::Vectors::of(vectors, variants.len()) {
        return vectors.products(variants, products);
    }
    exact::products(variants, vectors, products);
}
