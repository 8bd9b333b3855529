//! Tells a file's format from its first bytes, and opens it with the right reader.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::settings::{InputSettings, Share};
use super::source::Source;
use super::{libsvm, matrix, table};
use crate::error::{Error, Result, bad_input, require};

const HDF5_SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";
/// HDF5 may follow a block of the user's, as it does in MATLAB's files.
const HDF5_OFFSETS: [usize; 5] = [0, 512, 1024, 2048, 4096];

/// Formats that users may well have, and what to do about each.
const UNREAD: [(&[u8], &str); 9] = [
    (b"PK\x03\x04", "a zip archive, such as .xlsx or .npz; save it as CSV or .npy, or unpack it"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook; save it as CSV"),
    (b"MATLAB 5.0", "an older MATLAB file; save it with -v7.3"),
    (b"%%MatrixMarket", "a Matrix Market file; save it as AnnData or LIBSVM text"),
    (b"ARROW1", "an Arrow file; save it as Parquet"),
    (b"BZh91AY", "compressed with bzip2; unpack it, or compress it with gzip"),
    (b"\xfd7zXZ", "compressed with xz; unpack it, or compress it with gzip"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it, or compress it with gzip"),
    (b"\x89PNG", "an image, which `dlasso spatial` reads"),
];

pub fn open(settings: &InputSettings, share: &Share) -> Result<Box<dyn Source>> {
    let (head, shown) = (head(&share.path)?, share.path.display());
    if let Some((_, what)) = UNREAD.iter().find(|(signature, _)| head.starts_with(signature)) {
        return Err(bad_input!("{shown} is {what}"));
    }
    let named_hdf5 =
        ["h5", "hdf5", "h5ad", "mat"].iter().any(|extension| has_extension(&share.path, extension));
    if head.starts_with(b"PAR1") {
        table::open_parquet(settings, share)
    } else if head.starts_with(b"\x93NUMPY") {
        matrix::open_npy(settings, share)
    } else if named_hdf5
        || HDF5_OFFSETS.iter().any(|&at| head.get(at..).is_some_and(|rest| rest.starts_with(HDF5_SIGNATURE)))
    {
        matrix::open_hdf5(settings, share)
    } else if libsvm::recognises(&share.path, settings)? {
        libsvm::open(settings, share)
    } else {
        table::open_delimited(settings, share)
    }
}

/// In any letter case, and before `.gz` too.
pub fn has_extension(path: &Path, extension: &str) -> bool {
    let name = path.to_string_lossy().to_lowercase();
    name.strip_suffix(".gz").unwrap_or(&name).ends_with(&format!(".{extension}"))
}

pub fn unreadable(path: &Path, error: impl std::fmt::Display) -> Error {
    bad_input!("cannot read {}: {error}", path.display())
}

fn head(path: &Path) -> Result<Vec<u8>> {
    let kind = std::fs::metadata(path).map_err(|error| unreadable(path, error))?;
    require!(
        kind.is_file(),
        "{} is {}",
        path.display(),
        match kind.is_dir() {
            true => "a folder; name a file, or one for each agent with {rank} in the path",
            false => "a pipe or a device; the data is read more than once, so save it to a file",
        }
    );
    let mut head = Vec::new();
    File::open(path)
        .and_then(|file| file.take(8192).read_to_end(&mut head))
        .map_err(|error| unreadable(path, error))?;
    Ok(head)
}
