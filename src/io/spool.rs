//! Output that grows piece by piece beside thousands of other files.

use std::fs::OpenOptions;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::draft::Draft;
use crate::error::{Result, failure};

/// Bytes written at a time.
const BLOCK: usize = 1 << 18;

/// A [`Draft`] that is open only while a block is written, since a process may have few files open.
pub struct Spool {
    draft: Draft,
    destination: PathBuf,
    pending: Vec<u8>,
}

impl Spool {
    /// The destination has passed [`super::prepare_output`], so no earlier draft has this one's name.
    pub fn new(destination: &Path) -> Self {
        Self { draft: Draft::new(destination), destination: destination.into(), pending: Vec::new() }
    }

    pub fn append(&mut self, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.pending.extend_from_slice(bytes.as_ref());
        if self.pending.len() < BLOCK { Ok(()) } else { self.flush() }
    }

    /// The whole file, ready to be published.
    pub fn finish(mut self) -> Result<Draft> {
        self.flush().map(|()| self.draft)
    }

    fn flush(&mut self) -> Result<()> {
        let file = OpenOptions::new().create(true).append(true).open(self.draft.path());
        file.and_then(|mut file| file.write_all(&self.pending))
            .map_err(|error| failure!("cannot write {}: {error}", self.destination.display()))?;
        self.pending.clear();
        Ok(())
    }
}
