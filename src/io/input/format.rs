//! Tells a file's format from its first bytes, and opens it with the right reader.

use std::fs::File;

use super::files::{has_extension, head, unreadable};
use super::settings::{InputSettings, Share};
use super::source::Source;
use super::{foreign, libsvm, matrix, table};
use crate::error::{Result, bad_input, require};
use crate::io::h5_absence::superblock;

pub fn open(settings: &InputSettings, share: &Share) -> Result<Box<dyn Source>> {
    if let Some(genotypes) = settings.genotypes.as_ref().filter(|_| !settings.has_table) {
        return table::open_fam(settings, genotypes, share);
    }
    let (path, shown) = (&share.path, share.path.display());
    let kind = std::fs::metadata(path).map_err(|error| unreadable(path, error))?;
    if kind.is_dir() {
        return table::open_parquet(settings, share);
    }
    require!(
        kind.is_file(),
        "{shown} is a pipe or a device; the data is read more than once, so save it to a file"
    );
    let file = File::open(path).map_err(|error| unreadable(path, error))?;
    let head = head(path);
    if head.starts_with(b"PAR1") {
        table::open_parquet(settings, share)
    } else if head.starts_with(&[0x6c, 0x1b, 0x01]) {
        Err(bad_input!(
            "{shown} holds PLINK genotypes; give it to `dlasso fit` or `dlasso predict` as --genotypes"
        ))
    } else if settings.genotypes.is_some() && (head.starts_with(b"\x93NUMPY") || superblock(&file).is_some())
    {
        Err(bad_input!(
            "beside genotypes, the data must be a table with a column IID, but {shown} holds arrays"
        ))
    } else if head.starts_with(b"\x93NUMPY") {
        matrix::open_npy(settings, share)
    } else if superblock(&file).is_some() {
        matrix::open_hdf5(settings, share)
    } else if let Some(advice) = foreign::advice(path, &head) {
        Err(bad_input!("{shown} is {advice}"))
    } else if head.starts_with(b"PK\x03\x04") {
        matrix::open_npz(settings, share)
    } else if head.to_ascii_lowercase().starts_with(b"%%matrixmarket") {
        matrix::open_market(settings, share)
    } else if ["h5", "hdf5", "h5ad", "mat"].iter().any(|extension| has_extension(path, extension)) {
        // The library says best what is wrong with it.
        matrix::open_hdf5(settings, share)
    } else if settings.genotypes.is_none() && libsvm::recognises(path, settings)? {
        libsvm::open(settings, share)
    } else {
        table::open_delimited(settings, share)
    }
}
