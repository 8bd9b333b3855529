//! What all readers ask of a path.

use std::path::Path;

use crate::error::{Error, bad_input};

/// In any letter case, and before `.gz` too.
pub fn has_extension(path: &Path, extension: &str) -> bool {
    let name = path.to_string_lossy().to_lowercase();
    name.strip_suffix(".gz").unwrap_or(&name).ends_with(&format!(".{extension}"))
}

pub fn unreadable(path: &Path, error: impl std::fmt::Display) -> Error {
    bad_input!("cannot read {}: {error}", path.display())
}
