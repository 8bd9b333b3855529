//! Genotypes at two bits each, and arithmetic on them as they are packed.

mod codes;
mod exact;
mod selection;
#[cfg(target_arch = "x86_64")]
mod short;

pub use codes::{Tally, Variant, packed_bytes, set_missing, swap_alleles};
pub use exact::add_variants;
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

/// The weighted mean of each of `variants`, which are not centred, and its sum of squares about that. `total` is
/// Σ weights. Where all people who count have one weight, counting their codes is enough.
pub fn means_and_scatters(variants: &[Variant<'_>], weights: &[f64], total: f64) -> Vec<(f64, f64)> {
    let weight = weights.iter().copied().fold(0.0, f64::max);
    if weights.iter().any(|&own| own != 0.0 && own != weight) {
        return exact::means_and_scatters(variants, weights, total);
    }
    let word = |weights: &[f64]| weights.iter().rfold(0, |word, &own| word << 2 | u64::from(own > 0.0));
    let chosen = Vec::from_iter(weights.chunks(32).map(word));
    let people: u64 = chosen.iter().map(|word| u64::from(word.count_ones())).sum();
    let of_variant = |variant: &Variant<'_>| {
        let Tally { two, missing, one } = Tally::among(variant.codes, chosen.iter().copied());
        let counts = [two, missing, one, people - two - missing - one].map(|count| count as f64);
        let classes = || counts.into_iter().zip(variant.values_of_codes());
        let mean = classes().map(|(count, value)| count * value).sum::<f64>() / people as f64;
        (mean, weight * classes().map(|(count, value)| count * (value - mean).powi(2)).sum::<f64>())
    };
    variants.iter().map(of_variant).collect()
}
