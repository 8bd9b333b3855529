//! Where the variants of a fit on genotypes lie.

use std::collections::BTreeMap;

use super::reader::Reader;
use crate::error::Result;

pub struct Chromosome {
    /// Without the prefix `chr`.
    pub name: String,
    /// Each variant's index among the features, and its position.
    pub variants: Vec<(usize, f64)>,
}

/// Numbered chromosomes come first, in their order. The variants are the last of the `features`.
pub(super) fn read_chromosomes(reader: Reader<'_>, features: usize) -> Result<Vec<Chromosome>> {
    let names = reader.texts("variants/chromosome")?;
    reader.check(names.len() <= features, "variants/chromosome")?;
    let positions = reader.numbers("variants/position", &[names.len()])?;
    reader.check(positions.iter().all(|position| position.abs() <= u64::MAX as f64), "variants/position")?;
    let mut chromosomes = BTreeMap::<_, Vec<_>>::new();
    for (name, variant) in names.iter().zip((features - names.len()..).zip(positions)) {
        chromosomes.entry(sort_key(name)).or_default().push(variant);
    }
    let named = |((_, name), variants): ((u32, &str), _)| Chromosome { name: name.into(), variants };
    Ok(chromosomes.into_iter().map(named).collect())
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
