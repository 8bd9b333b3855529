//! Where a file holds no values, HDF5 returns zeros and no error. This finds such places first.

use std::ffi::{CStr, c_char, c_int};
use std::fs::{File, TryLockError};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use hdf5::dataset::{FillValue, Layout};
use hdf5::{Dataset, h5call, h5lock};
use hdf5_sys::h5i::hid_t;
use hdf5_sys::{h5p, h5s};

const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";
/// Virtual datasets may be made of virtual datasets, and so of themselves.
const DEEPEST_NESTING: usize = 8;

// In the library since version 1.10.2, but not in its bindings.
unsafe extern "C" {
    fn H5Dget_chunk_storage_size(dataset: hid_t, corner: *const u64, bytes: *mut u64) -> c_int;
}

/// The start of the superblock, if the file is HDF5. It may follow a block of the user's, as it
/// does in MATLAB's files.
pub fn superblock(file: &File) -> Option<[u8; 24]> {
    let offsets = std::iter::once(0).chain((9..40).map(|power| 1 << power));
    let read = |offset| {
        let mut start = [0; 24];
        file.read_exact_at(&mut start, offset).ok().map(|()| start)
    };
    offsets.map_while(read).find(|start| start.starts_with(SIGNATURE))
}

/// The version of the superblock, if it has the flag that a writer sets until it closes the file.
fn unclosed_version(file: &File) -> Option<u8> {
    const WRITE_FLAGS: u8 = 0b101;
    let start = superblock(file)?;
    let version = start[SIGNATURE.len()];
    (start[if version < 2 { 20 } else { 11 }] & WRITE_FLAGS != 0).then_some(version)
}

pub fn is_unclosed(file: &File) -> bool {
    unclosed_version(file).is_some()
}

/// Whether a program has the file open for writing. The format vouches for the flag only from
/// version 3 of the superblock on, so before that the writer's lock must bear it out.
pub fn has_writer(file: &File) -> bool {
    let is_locked = || matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock));
    unclosed_version(file).is_some_and(|version| version >= 3 || is_locked())
}

/// What is absent from a dataset of the file at `path`, as the rest of a sentence about it.
pub fn absence(dataset: &Dataset, path: &Path) -> hdf5::Result<Option<String>> {
    absence_within(dataset, path, DEEPEST_NESTING)
}

fn absence_within(dataset: &Dataset, path: &Path, nesting: usize) -> hdf5::Result<Option<String>> {
    const REMEDY: &str = "if zeros are meant there, create it with a fill value of 0";
    let (properties, shape) = (dataset.dcpl()?, dataset.shape());
    if shape.contains(&0) || !properties.external().is_empty() {
        return Ok(None);
    }
    // Whoever chose a fill value means it to be read.
    let is_filled = properties.fill_value_defined() == FillValue::UserDefined;
    if properties.layout() == Layout::Virtual {
        let mut covered = 0usize;
        for source in virtual_sources(properties.id())? {
            covered = covered.saturating_add(source.values);
            if let Some(fault) = source.fault(path, nesting)? {
                let VirtualSource { dataset, file, .. } = source;
                return Ok(Some(format!("is virtual, and its source '{dataset}' in {file} {fault}")));
            }
        }
        let has_gaps = !is_filled && covered < count(&shape);
        return Ok(
            has_gaps.then(|| format!("is virtual, and has no source for some of its values; {REMEDY}"))
        );
    }
    if dataset.storage_size() == 0 {
        return Ok(Some(format!("has the shape {shape:?}, but was never written")));
    }
    let gap = properties.chunk().filter(|_| !is_filled).and_then(|chunk| unwritten_slab(dataset, &chunk));
    Ok(gap.map(|(axis, index)| {
        format!(
            "has the shape {shape:?}, but nothing was written at index {index} of axis {axis} (counting from 0); \
             {REMEDY}"
        )
    }))
}

fn count(extents: &[usize]) -> usize {
    extents.iter().fold(1, |product, &extent| product.saturating_mul(extent))
}

/// An axis and an index on it at which no chunk is stored: whole rows or columns that a writer
/// never reached. Scattered holes are no such sign, since a writer may skip blocks of zeros.
fn unwritten_slab(dataset: &Dataset, chunk: &[usize]) -> Option<(usize, usize)> {
    /// A slab that stores none of its first so many chunks is taken for empty.
    const MOST_PROBES: usize = 1 << 20;
    let grid: Vec<usize> = dataset.shape().iter().zip(chunk).map(|(all, one)| all.div_ceil(*one)).collect();
    let is_stored = |axis: usize, slab: usize, mut place: usize| {
        let mut corner = vec![0; grid.len()];
        for other in (0..grid.len()).filter(|&other| other != axis) {
            corner[other] = (place % grid[other] * chunk[other]) as u64;
            place /= grid[other];
        }
        corner[axis] = (slab * chunk[axis]) as u64;
        let mut bytes = 0;
        h5call!(H5Dget_chunk_storage_size(dataset.id(), corner.as_ptr(), &mut bytes)).is_ok() && bytes > 0
    };
    (0..grid.len()).find_map(|axis| {
        let places = (count(&grid) / grid[axis]).min(MOST_PROBES);
        let empty = (0..grid[axis]).find(|&slab| !(0..places).any(|place| is_stored(axis, slab, place)))?;
        Some((axis, empty * chunk[axis]))
    })
}

/// A dataset that is mapped into a virtual one.
struct VirtualSource {
    file: String,
    dataset: String,
    /// How many it provides; `usize::MAX` if they grow with it.
    values: usize,
}

fn virtual_sources(properties: hid_t) -> hdf5::Result<Vec<VirtualSource>> {
    let mut sources = 0;
    h5call!(h5p::H5Pget_virtual_count(properties, &mut sources))?;
    let read = |index| {
        let name = |get: unsafe extern "C" fn(hid_t, usize, *mut c_char, usize) -> isize| {
            let mut text = vec![0u8; 1 + h5call!(get(properties, index, std::ptr::null_mut(), 0))? as usize];
            h5call!(get(properties, index, text.as_mut_ptr().cast(), text.len()))?;
            Ok::<String, hdf5::Error>(
                CStr::from_bytes_until_nul(&text).unwrap_or_default().to_string_lossy().into(),
            )
        };
        let space = h5call!(h5p::H5Pget_virtual_vspace(properties, index))?;
        let values = h5lock!(h5s::H5Sget_select_npoints(space));
        h5call!(h5s::H5Sclose(space))?;
        Ok(VirtualSource {
            file: name(h5p::H5Pget_virtual_filename)?,
            dataset: name(h5p::H5Pget_virtual_dsetname)?,
            values: usize::try_from(values).unwrap_or(usize::MAX),
        })
    };
    (0..sources).map(read).collect()
}

impl VirtualSource {
    /// What is wrong with it, given the path of the file that maps it.
    fn fault(&self, owner: &Path, nesting: usize) -> hdf5::Result<Option<String>> {
        // A pattern stands for as many sources as there are.
        if self.file.contains("%b") || self.dataset.contains("%b") {
            return Ok(None);
        }
        let Some(path) = self.locate(owner) else { return Ok(Some("is missing".into())) };
        if File::open(&path).is_ok_and(|file| has_writer(&file)) {
            return Ok(Some("is still being written".into()));
        }
        let opened = hdf5::File::open(&path).and_then(|file| file.dataset(&self.dataset.replace("%%", "%")));
        Ok(match opened {
            Err(error) => Some(format!("cannot be opened ({error})")),
            Ok(source) if self.values != usize::MAX && count(&source.shape()) < self.values => {
                Some("has fewer values than are mapped".into())
            }
            Ok(_) if nesting == 0 => Some("is nested too deeply".into()),
            Ok(source) => absence_within(&source, &path, nesting - 1)?,
        })
    }

    /// Where HDF5 looks: at an absolute path itself, and then for the name under each folder of
    /// `HDF5_VDS_PREFIX`, beside the owner, and in the working directory.
    fn locate(&self, owner: &Path) -> Option<PathBuf> {
        if self.file == "." {
            return Some(owner.into());
        }
        let given = PathBuf::from(self.file.replace("%%", "%"));
        let name = if given.is_absolute() { Path::new(given.file_name()?) } else { &given };
        let beside = std::path::absolute(owner).ok()?.parent()?.to_path_buf();
        let prefixes = std::env::var("HDF5_VDS_PREFIX").unwrap_or_default();
        let prefixes = prefixes.replace("${ORIGIN}", &beside.to_string_lossy());
        let folders = prefixes.split_terminator(':').map(PathBuf::from).chain([beside, PathBuf::new()]);
        let linked = owner.canonicalize().ok()?.with_file_name(name);
        let relative = folders.map(|folder| folder.join(name)).chain([linked]);
        given.is_absolute().then(|| given.clone()).into_iter().chain(relative).find(|path| path.is_file())
    }
}
