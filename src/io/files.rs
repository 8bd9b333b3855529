//! Paths and plain files: per-agent patterns, and output that appears whole or not at all.

use std::fs;
use std::path::{Path, PathBuf};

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
    let encoding = match bytes {
        [1..=255, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..=255, ..] => encoding_rs::UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    };
    // A byte-order mark overrides the guess.
    encoding.decode(bytes).0.into_owned()
}
