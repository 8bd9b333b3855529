//! What all readers ask of a path.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use crate::error::{Error, bad_input};

pub const BUFFER: usize = 1 << 16;

/// In any letter case, and before `.gz` too.
pub fn has_extension(path: &Path, extension: &str) -> bool {
    let name = path.to_string_lossy().to_lowercase();
    name.strip_suffix(".gz").unwrap_or(&name).ends_with(&format!(".{extension}"))
}

pub fn unreadable(path: &Path, error: impl std::fmt::Display) -> Error {
    bad_input!("cannot read {}: {error}", path.display())
}

/// The first bytes, with any gzip undone. A file that cannot be read is left to its reader.
pub fn head(path: &Path) -> Vec<u8> {
    let mut head = Vec::new();
    let _ = unzipped(path).and_then(|bytes| bytes.take(512).read_to_end(&mut head));
    head
}

/// The bytes of a file, with any gzip undone.
pub fn unzipped(path: &Path) -> std::io::Result<Box<dyn Read>> {
    let mut file = BufReader::with_capacity(BUFFER, File::open(path)?);
    let is_gzip = file.fill_buf()?.starts_with(b"\x1f\x8b");
    Ok(if is_gzip { Box::new(MultiGzDecoder::new(file)) } else { Box::new(file) })
}
