//! Paths and plain files: per-agent patterns, and output that appears whole or not at all.

use std::borrow::Cow;
use std::fs;
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;

use crate::error::{Result, bad_input, failure, require};

const RANK_PLACEHOLDER: &str = "{rank}";

/// One file for all ranks, or a pattern with `{rank}` that names one for each.
#[derive(Clone, Debug)]
pub struct DataPath(pub PathBuf);

impl DataPath {
    pub fn is_per_agent(&self) -> bool {
        self.0.to_string_lossy().contains(RANK_PLACEHOLDER)
    }

    pub fn of_rank(&self, rank: usize) -> PathBuf {
        if self.is_per_agent() {
            self.0.to_string_lossy().replace(RANK_PLACEHOLDER, &rank.to_string()).into()
        } else {
            self.0.clone()
        }
    }
}

/// A file being written beside its destination. It replaces the destination in one step when
/// published, and is removed if dropped before that.
pub struct Draft {
    path: PathBuf,
    destination: PathBuf,
}

impl Draft {
    pub fn new(destination: &Path) -> Self {
        // Writing through a link keeps the link.
        let destination = fs::canonicalize(destination).unwrap_or_else(|_| destination.to_path_buf());
        let name = destination.file_name().unwrap_or_default().to_string_lossy();
        Self {
            path: destination.with_file_name(format!(".{name}.{}.partial", std::process::id())),
            destination,
        }
    }

    /// Where to write.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn publish(self) -> Result<()> {
        fs::File::open(&self.path)
            .and_then(|file| file.sync_all())
            .and_then(|()| fs::rename(&self.path, &self.destination))
            .map_err(|error| failure!("cannot write {}: {error}", self.destination.display()))
    }

    /// Writes and publishes a file that is already in memory.
    pub fn write(destination: &Path, contents: &[u8]) -> Result<()> {
        let draft = Self::new(destination);
        fs::write(draft.path(), contents)
            .map_err(|error| failure!("cannot write {}: {error}", destination.display()))?;
        draft.publish()
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // After `publish` there is nothing left to remove.
        let _ = fs::remove_file(&self.path);
    }
}

/// Refuses, before any work is done, an output that is one of the inputs or cannot be written.
pub fn check_output(output: &Path, inputs: &[PathBuf]) -> Result<()> {
    use std::os::unix::fs::MetadataExt;
    let shown = output.display();
    if let Ok(existing) = fs::metadata(output) {
        require!(
            existing.is_file(),
            "the output {shown} is {}; name a file",
            if existing.is_dir() { "a folder" } else { "not a regular file" }
        );
        for input in inputs {
            let same = fs::metadata(input)
                .is_ok_and(|input| (input.dev(), input.ino()) == (existing.dev(), existing.ino()));
            require!(
                !same,
                "the output {shown} is the input {}; choose another output path",
                input.display()
            );
        }
    }
    let names_file = output.file_name().is_some() && !output.to_string_lossy().ends_with('/');
    require!(names_file, "the output path '{shown}' names no file");
    fs::write(Draft::new(output).path(), [])
        .map_err(|error| bad_input!("cannot write the output {shown}: {error}"))
}

/// The text of a small file as editors save it: UTF-8 or UTF-16, with or without a byte-order
/// mark, or else Windows-1252.
pub fn decode_text(bytes: &[u8]) -> String {
    match Encoding::for_bom(bytes).map(|(encoding, _)| encoding).or(utf16_without_mark(bytes)) {
        Some(encoding) if encoding != encoding_rs::UTF_8 => encoding.decode(bytes).0.into_owned(),
        _ => decode_mixed(bytes).trim_start_matches('\u{feff}').to_string(),
    }
}

/// Text starts with a Latin character, of which one byte is zero in UTF-16.
pub(super) fn utf16_without_mark(head: &[u8]) -> Option<&'static Encoding> {
    match head {
        [1..=127, 0, ..] => Some(encoding_rs::UTF_16LE),
        [0, 1..=127, ..] => Some(encoding_rs::UTF_16BE),
        _ => None,
    }
}

/// UTF-8, with any bytes that are not valid there read as Windows-1252.
pub(super) fn decode_mixed(bytes: &[u8]) -> Cow<'_, str> {
    let legacy = |bytes| encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0;
    match std::str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => bytes
            .utf8_chunks()
            .flat_map(|chunk| [chunk.valid().into(), legacy(chunk.invalid())])
            .collect::<String>()
            .into(),
    }
}
