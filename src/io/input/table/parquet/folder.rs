//! The files of a table that Spark, Dask or Arrow wrote as a folder.

use std::path::{Path, PathBuf};

use crate::error::{Result, require};
use crate::io::input::files::unreadable;

/// How a folder's name says that its value is null.
const NULL: &str = "__HIVE_DEFAULT_PARTITION__";

pub struct Part {
    pub path: PathBuf,
    /// The columns that the folders above it give as `name=value`. An empty value is missing.
    pub keys: Vec<(String, String)>,
}

/// The file at `path`, or those in that folder in the order of their names and numbers.
pub fn parts(path: &Path) -> Result<Vec<Part>> {
    let mut parts = Vec::new();
    collect(path, &[], &mut parts)?;
    let is_parquet = |part: &Part| {
        let mut start = [0; 4];
        let read = std::fs::File::open(&part.path)
            .and_then(|mut file| std::io::Read::read_exact(&mut file, &mut start));
        read.is_ok() && start == *b"PAR1"
    };
    require!(
        parts.iter().any(is_parquet),
        "{} is a folder without Parquet files; name a file, or one for each agent with {{rank}} in the path",
        path.display()
    );
    Ok(parts)
}

fn collect(path: &Path, keys: &[(String, String)], parts: &mut Vec<Part>) -> Result<()> {
    if !path.is_dir() {
        parts.push(Part { path: path.into(), keys: keys.to_vec() });
        return Ok(());
    }
    let shown = path.display();
    require!(!path.join("_temporary").exists(), "{shown} is still being written: it has a folder _temporary");
    require!(
        !path.join("_delta_log").exists() && !path.join(".hoodie").exists(),
        "{shown} is a Delta Lake or Hudi table, whose files include deleted rows; export it as plain Parquet"
    );
    let entries = std::fs::read_dir(path).and_then(|entries| entries.collect::<std::io::Result<Vec<_>>>());
    let mut entries = entries.map_err(|error| unreadable(path, error))?;
    entries.sort_by_cached_key(|entry| {
        (in_number_order(&entry.file_name().to_string_lossy()), entry.file_name())
    });
    for entry in entries {
        let (path, name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
        let key = name.split_once('=').filter(|_| path.is_dir());
        // Markers, checksums and summaries are named so.
        if name.starts_with('.') || (name.starts_with('_') && key.is_none()) {
            continue;
        }
        let key =
            key.map(|(name, value)| (unescaped(name), unescaped(if value == NULL { "" } else { value })));
        collect(&path, &[keys, key.as_slice()].concat(), parts)?;
    }
    Ok(())
}

/// A name with its numbers padded, so that `part.10` sorts after `part.2`.
fn in_number_order(name: &str) -> Vec<u8> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let padding = |run: &[u8]| if run[0].is_ascii_digit() { 20usize.saturating_sub(run.len()) } else { 0 };
    runs.flat_map(|run| [&vec![b'0'; padding(run)][..], run].concat()).collect()
}

/// With each `%2F` and the like as the byte that it stands for.
fn unescaped(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(piece[2..].bytes())),
            None => bytes.extend(format!("%{piece}").bytes()),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
