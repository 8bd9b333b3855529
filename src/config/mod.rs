//! From a TOML file and flags to validated settings.

mod common;
pub mod data;
pub mod dictionary;
pub mod fit;
pub mod image;
mod keys;
pub mod robust;
mod source;
pub mod spatial;
mod suggestion;

pub use common::{COMMON_KEYS, RunSettings, stopping};
pub use keys::Keys;

pub use crate::bounds::Range;

pub use source::{Assignment, Given};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_key_has_a_row_in_the_manual() {
        let pages: [(&[&str], &[&str]); 5] = [
            (COMMON_KEYS, &["reference", "clusters"]),
            (&fit::KEYS.concat(), &["reference", "clusters", "data", "fit", "models", "genotypes"]),
            (robust::KEYS, &["robust"]),
            (spatial::KEYS, &["spatial"]),
            (dictionary::KEYS, &["spatial"]),
        ];
        let read = |page| std::fs::read_to_string(format!("{}/docs/{page}.md", env!("CARGO_MANIFEST_DIR")));
        for (keys, pages) in pages {
            let text: String = pages.iter().map(|page| read(page).unwrap()).collect();
            let first_cells: String =
                text.lines().filter_map(|line| line.strip_prefix('|')?.split('|').next()).collect();
            for key in keys {
                assert!(first_cells.contains(&format!("`{key}`")), "no table in {pages:?} explains {key}");
            }
        }
    }
}
