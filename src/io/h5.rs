//! Reading HDF5: files, and numeric arrays of any stored type, straight into the caller's buffer.

use std::ops::Range;
use std::path::{Path, PathBuf};

use hdf5::types::TypeDescriptor;
use hdf5::{H5Type, Hyperslab, SliceOrIndex};
use hdf5_sys::{h5d, h5p};

use super::h5_crash::blaming;
use super::{h5_lzf, h5_text};
use crate::error::{Error, Result, bad_input, require};
use crate::text::{listing, nearest};

/// Turns HDF5's file locking off, unless the user has set it. Locks fail on read-only and on many
/// cluster file systems, and nothing here writes to a file that another process can see.
///
/// # Safety
/// It sets an environment variable, so no other thread may be running.
pub unsafe fn prepare_library() {
    const LOCKING: &str = "HDF5_USE_FILE_LOCKING";
    if std::env::var_os(LOCKING).is_none() {
        // SAFETY: the caller's promise.
        unsafe { std::env::set_var(LOCKING, "FALSE") };
    }
}

pub fn library_version() -> String {
    let (major, minor, patch) = hdf5::library_version();
    format!("HDF5 {major}.{minor}.{patch}")
}

/// An HDF5 file open for reading. Its errors are bad input, and name the file.
pub struct H5File {
    pub(super) file: hdf5::File,
    path: PathBuf,
}

impl H5File {
    pub fn open(path: &Path) -> Result<Self> {
        let shown = path.display();
        std::fs::File::open(path).map_err(|error| bad_input!("cannot read {shown}: {error}"))?;
        h5_lzf::register();
        let file = blaming(path, || hdf5::File::open(path))
            .map_err(|error| bad_input!("{shown} is not an HDF5 file, or is damaged ({error})"))?;
        Ok(Self { file, path: path.to_path_buf() })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn has(&self, name: &str) -> bool {
        blaming(&self.path, || self.file.link_exists(name))
    }

    /// The names inside a group.
    pub fn members(&self, group: &str) -> Vec<String> {
        blaming(&self.path, || self.file.group(group)?.member_names()).unwrap_or_default()
    }

    pub fn array(&self, name: &str) -> Result<H5Array> {
        let dataset = blaming(&self.path, || self.file.dataset(name)).map_err(|_| {
            let members = self.members("/");
            let hint =
                match nearest(name, members.iter().map(String::as_str).filter(|&member| member != name)) {
                    Some(close) => format!("did you mean '{close}'?"),
                    None => format!("it holds: {}", listing(&members, 12)),
                };
            bad_input!("{} has no dataset '{name}'; {hint}", self.path.display())
        })?;
        let label = format!("dataset '{name}' of {}", self.path.display());
        Ok(H5Array {
            shape: blaming(&self.path, || dataset.shape()),
            dataset,
            path: self.path.clone(),
            label,
        })
    }

    /// A whole numeric dataset.
    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        self.array(name)?.read_all()
    }

    pub fn scalar(&self, name: &str) -> Result<f64> {
        let array = self.array(name)?;
        require!(
            array.len() == 1,
            "{} must hold one number, but has the shape {:?}",
            array.label,
            array.shape
        );
        Ok(array.read_all()?[0])
    }

    /// The strings in an attribute of the group or dataset `object`, if it has such an attribute.
    pub fn text_attribute(&self, object: &str, name: &str) -> Option<Vec<String>> {
        blaming(&self.path, || h5_text::read_attribute(&self.attribute(object, name)?).ok())
    }

    /// The numbers in an attribute of the group or dataset `object`, if it has such an attribute.
    pub fn number_attribute(&self, object: &str, name: &str) -> Option<Vec<f64>> {
        blaming(&self.path, || self.attribute(object, name)?.read_raw().ok())
    }

    fn attribute(&self, object: &str, name: &str) -> Option<hdf5::Attribute> {
        let of_group = self.file.group(object).and_then(|group| group.attr(name));
        of_group.or_else(|_| self.file.dataset(object)?.attr(name)).ok()
    }
}

/// A dataset of an [`H5File`].
pub struct H5Array {
    pub(super) dataset: hdf5::Dataset,
    path: PathBuf,
    pub shape: Vec<usize>,
    /// `dataset 'X' of data.h5`, for messages.
    pub label: String,
}

impl H5Array {
    pub fn len(&self) -> usize {
        self.shape.iter().fold(1, |product, &extent| product.saturating_mul(extent))
    }

    pub fn is_text(&self) -> bool {
        use TypeDescriptor::*;
        let descriptor = blaming(&self.path, || self.dataset.dtype()?.to_descriptor());
        matches!(descriptor, Ok(FixedAscii(_) | FixedUnicode(_) | VarLenAscii | VarLenUnicode))
    }

    /// All strings, whether of fixed or variable length, ASCII or UTF-8.
    pub fn read_text(&self) -> Result<Vec<String>> {
        self.read_text_block(&[])
    }

    /// The strings in the block that `ranges` selects, as in [`Self::read`].
    pub fn read_text_block(&self, ranges: &[Range<usize>]) -> Result<Vec<String>> {
        require!(self.is_text(), "{} must hold text", self.label);
        if self.block(ranges).iter().any(Range::is_empty) {
            return Ok(Vec::new());
        }
        let texts = blaming(&self.path, || {
            let (memory, file) = spaces(&self.dataset, self.block(ranges))?;
            h5_text::read_dataset(&self.dataset, &memory, &file)
        });
        texts.map_err(|error| self.unreadable(error))
    }

    pub fn read_all(&self) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        let fits = values.try_reserve_exact(self.len()).is_ok();
        require!(fits, "{} has the shape {:?}, which does not fit in memory", self.label, self.shape);
        values.resize(self.len(), 0.0);
        self.read(&[], &mut values)?;
        Ok(values)
    }

    /// Reads the block that `ranges` selects on the leading axes, and all of the other axes, into
    /// `values` in row-major order, converting from the stored type.
    pub fn read<T: H5Type + Copy>(&self, ranges: &[Range<usize>], values: &mut [T]) -> Result<()> {
        require!(!self.is_text(), "{} must hold numbers, but holds text", self.label);
        let block = self.block(ranges);
        assert_eq!(block.iter().map(Range::len).product::<usize>(), values.len());
        if values.is_empty() {
            return Ok(());
        }
        blaming(&self.path, || read_block(&self.dataset, block, values))
            .map_err(|error| self.unreadable(error))
    }

    fn block(&self, ranges: &[Range<usize>]) -> Vec<Range<usize>> {
        (0..self.shape.len()).map(|axis| ranges.get(axis).cloned().unwrap_or(0..self.shape[axis])).collect()
    }

    fn unreadable(&self, error: hdf5::Error) -> Error {
        let lacks_filter = ["plugin", "not registered"].iter().any(|words| error.to_string().contains(words));
        let hint = if lacks_filter { "; its compression needs a plugin in HDF5_PLUGIN_PATH" } else { "" };
        bad_input!("cannot read {}: {error}{hint}", self.label)
    }
}

/// The dataspaces of a block, in memory and in the file.
fn spaces(
    dataset: &hdf5::Dataset,
    block: Vec<Range<usize>>,
) -> hdf5::Result<(hdf5::Dataspace, hdf5::Dataspace)> {
    // With the block's own shape in memory, HDF5 copies whole runs out of chunks.
    let memory_space = hdf5::Dataspace::try_new(block.iter().map(Range::len).collect::<Vec<_>>())?;
    let mut file_space = dataset.space()?;
    if !block.is_empty() {
        file_space = file_space
            .select(Hyperslab::from(block.into_iter().map(SliceOrIndex::from).collect::<Vec<_>>()))?;
    }
    Ok((memory_space, file_space))
}

fn read_block<T: H5Type + Copy>(
    dataset: &hdf5::Dataset,
    block: Vec<Range<usize>>,
    values: &mut [T],
) -> hdf5::Result<()> {
    let memory_type = hdf5::Datatype::from_type::<T>()?;
    let (memory_space, file_space) = spaces(dataset, block)?;
    // SAFETY: `values` has exactly the elements of `memory_space`, of type `memory_type`.
    hdf5::h5call!(h5d::H5Dread(
        dataset.id(),
        memory_type.id(),
        memory_space.id(),
        file_space.id(),
        h5p::H5P_DEFAULT,
        values.as_mut_ptr().cast()
    ))?;
    Ok(())
}
