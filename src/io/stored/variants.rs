//! Where the variants of a fit on genotypes lie.

use std::collections::BTreeMap;

use crate::io::input::Schema;

pub struct Chromosome {
    /// Without the prefix `chr`.
    pub name: String,
    /// Each variant's index among the features, and its position.
    pub variants: Vec<(usize, f64)>,
}

/// Numbered chromosomes come first, in their order.
pub(super) fn chromosomes(schema: &Schema) -> Vec<Chromosome> {
    let variants = schema.panel.iter().flat_map(|panel| panel.variants.iter());
    let mut chromosomes = BTreeMap::<_, Vec<_>>::new();
    for (feature, variant) in (schema.covariates()..).zip(variants) {
        chromosomes.entry(sort_key(variant.chromosome)).or_default().push((feature, variant.position as f64));
    }
    let named = |((_, name), variants): ((u32, &str), _)| Chromosome { name: name.into(), variants };
    chromosomes.into_iter().map(named).collect()
}

fn sort_key(name: &str) -> (u32, &str) {
    let name = match name.split_at_checked(3) {
        Some((prefix, rest)) if prefix.eq_ignore_ascii_case("chr") && !rest.is_empty() => rest,
        _ => name,
    };
    let place = match name {
        "X" | "Y" | "XY" => u32::MAX - 2,
        "M" | "MT" => u32::MAX - 1,
        _ => name.parse().unwrap_or(u32::MAX),
    };
    (place, name)
}
