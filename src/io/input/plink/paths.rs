//! From what `data.genotypes` names to the `.bed` files of one rank.

use std::path::{Path, PathBuf};

use crate::error::{Result, bad_input, require};
use crate::io::DataPath;
use crate::io::input::files::{has_extension, head};
use crate::io::input::foreign;

/// Paths, or patterns with `*`, of which there is at least one.
#[derive(Clone, Debug)]
pub struct GenotypePaths(pub Vec<DataPath>);

impl GenotypePaths {
    pub fn is_per_agent(&self) -> bool {
        self.0.iter().any(DataPath::is_per_agent)
    }

    /// There is at least one. What a pattern matches is in the order of the numbers in its names.
    pub fn beds(&self, rank: usize) -> Result<Vec<PathBuf>> {
        let mut beds = Vec::new();
        for path in self.0.iter().map(|path| path.of_rank(rank)) {
            let mut found =
                if path.to_string_lossy().contains('*') { matches(&path)? } else { vec![bed_of(&path)?] };
            found.sort_by_cached_key(|path| by_numbers(&path.to_string_lossy()));
            // A shell gives all three files of `chr*`.
            found.retain(|bed| !beds.contains(bed));
            beds.extend(found);
        }
        Ok(beds)
    }

    /// All files of so many ranks that can be found.
    pub fn files(&self, ranks: usize) -> Vec<PathBuf> {
        let beds =
            (0..if self.is_per_agent() { ranks } else { 1 }).flat_map(|rank| self.beds(rank)).flatten();
        beds.flat_map(|bed| [bed.with_extension("bim"), bed.with_extension("fam"), bed]).collect()
    }
}

fn matches(pattern: &Path) -> Result<Vec<PathBuf>> {
    let text = pattern.to_string_lossy();
    let parts = text.split('*').enumerate().filter(|(place, part)| *place == 0 || !part.is_empty());
    let escaped = Vec::from_iter(parts.map(|(_, part)| glob::Pattern::escape(part))).join("*");
    let all = glob::glob(&(escaped + if text.ends_with('*') { "*" } else { "" }));
    let (beds, others): (Vec<_>, Vec<_>) =
        all.into_iter().flatten().flatten().partition(|path| has_extension(path, "bed"));
    if beds.is_empty() {
        others.iter().try_for_each(|path| refuse_foreign(path))?;
        return Err(bad_input!("no .bed file matches {text}"));
    }
    Ok(beds)
}

/// A fileset may be named by any of its files, or by their common start as PLINK's `--bfile` does.
fn bed_of(path: &Path) -> Result<PathBuf> {
    if has_extension(path, "bed") {
        return Ok(path.into());
    } else if has_extension(path, "bim") || has_extension(path, "fam") {
        return Ok(path.with_extension("bed"));
    }
    let bed = path.with_added_extension("bed");
    if !bed.exists() {
        [path, &path.with_added_extension("pgen")].into_iter().try_for_each(refuse_foreign)?;
        require!(!path.is_file(), "data.genotypes names {}, which is no PLINK .bed file", path.display());
    }
    Ok(bed)
}

pub(super) fn refuse_foreign(path: &Path) -> Result<()> {
    let advice = foreign::advice(path, &head(path));
    advice.map_or(Ok(()), |advice| Err(bad_input!("{} is {advice}", path.display())))
}

/// A key by which `chr2` comes before `chr10`.
fn by_numbers(name: &str) -> Vec<(usize, Vec<u8>)> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { usize::MAX }, run.to_vec())).collect()
}
