//! Reading HDF5: files, and numeric arrays of any stored type, straight into the caller's buffer.

use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use hdf5::types::{EnumMember, IntSize, TypeDescriptor};
use hdf5::{H5Type, Hyperslab, ObjectReference1, ReferencedObject, SliceOrIndex};
use hdf5_sys::{h5d, h5p};

use super::h5_crash::blaming;
use super::memory::require_room;
use super::{h5_absence, h5_lzf, h5_text, interruption};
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
    /// Whether its writer seems never to have closed it.
    pub is_unclosed: bool,
}

impl H5File {
    pub fn open(path: &Path) -> Result<Self> {
        let shown = path.display();
        let plain = std::fs::File::open(path).map_err(|error| bad_input!("cannot read {shown}: {error}"))?;
        require!(
            !h5_absence::has_writer(&plain),
            "{shown} is still being written: a program has it open for writing. Close it there, or if that program \
             has died, run `h5clear -s {shown}` and check the data"
        );
        h5_lzf::register();
        let file = blaming(path, || hdf5::File::open(path)).map_err(|error| {
            bad_input!("{shown} is not an HDF5 file, or is damaged ({error}){}", advice_on(&error))
        })?;
        Ok(Self { file, path: path.to_path_buf(), is_unclosed: h5_absence::is_unclosed(&plain) })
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

    /// A dataset that holds all the values that it claims to.
    pub fn array(&self, name: &str) -> Result<H5Array> {
        let array = self.declared_array(name)?;
        array.require_values().map(|()| array)
    }

    /// A dataset whose shape is to be judged first. If it lacks values, reading it fails.
    pub fn declared_array(&self, name: &str) -> Result<H5Array> {
        let label = format!("dataset '{name}' of {}", self.path.display());
        let dataset = blaming(&self.path, || self.file.dataset(name)).map_err(|error| {
            if self.has(name) && blaming(&self.path, || self.file.group(name).is_err()) {
                return bad_input!("cannot open {label}: {error}{}", advice_on(&error));
            }
            let members = self.members("/");
            let hint =
                match nearest(name, members.iter().map(String::as_str).filter(|&member| member != name)) {
                    Some(close) => format!("did you mean '{close}'?"),
                    None => format!("it holds: {}", listing(&members, 12)),
                };
            bad_input!("{} has no dataset '{name}'; {hint}", self.path.display())
        })?;
        let mut array = H5Array::new(dataset, &self.path, label);
        require!(!array.is_matlab_empty(), "{} is an empty MATLAB array", array.label);
        // Results leave out their zeros on purpose.
        if self.number_attribute("/", "format_version").is_none() {
            let absence = blaming(&self.path, || h5_absence::absence(&array.dataset, &self.path));
            array.absence = absence.map_err(|error| array.unreadable(error))?;
        }
        Ok(array)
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
    /// The stored number that stands for R's NA.
    missing: Option<f64>,
    /// Which of its values the file does not hold.
    absence: Option<String>,
}

impl H5Array {
    fn new(dataset: hdf5::Dataset, path: &Path, label: String) -> Self {
        let shape = blaming(path, || dataset.shape());
        let mut array = Self { dataset, path: path.into(), shape, label, missing: None, absence: None };
        let is_logical = || array.text_attribute("storage.mode").is_some_and(|mode| mode == "logical");
        array.missing = match array.descriptor() {
            Some(TypeDescriptor::Integer(IntSize::U4)) => Some(i32::MIN.into()),
            Some(TypeDescriptor::Integer(IntSize::U8)) => Some(i64::MIN as f64),
            // rhdf5's logicals, and then hdf5r's.
            Some(TypeDescriptor::Integer(IntSize::U1)) if is_logical() => Some(i8::MIN.into()),
            Some(TypeDescriptor::Unsigned(IntSize::U1)) if is_logical() => Some(u8::MAX.into()),
            _ if array.factor_levels().is_some() => None,
            _ => {
                array.enumeration().into_iter().find_map(|(code, name)| (name == "NA").then_some(code as f64))
            }
        };
        array
    }

    fn require_values(&self) -> Result<()> {
        self.absence.as_ref().map_or(Ok(()), |absence| Err(bad_input!("{} {absence}", self.label)))
    }

    fn descriptor(&self) -> Option<TypeDescriptor> {
        blaming(&self.path, || self.dataset.dtype()?.to_descriptor()).ok()
    }

    /// The name of each code, if its type is an enumeration.
    fn enumeration(&self) -> HashMap<i64, String> {
        let Some(TypeDescriptor::Enum(kind)) = self.descriptor() else { return HashMap::new() };
        let unused_bits = if kind.signed { 64 - 8 * kind.size as u32 } else { 0 };
        let entry = |member: EnumMember| ((member.value << unused_bits) as i64 >> unused_bits, member.name);
        kind.members.into_iter().map(entry).collect()
    }

    /// The label of each code, if it is one of R's factors: an enumeration of more than truth values.
    pub fn factor_levels(&self) -> Option<HashMap<i64, String>> {
        let levels = self.enumeration();
        levels.values().any(|name| !["FALSE", "TRUE", "NA"].contains(&name.as_str())).then_some(levels)
    }

    pub fn has_attribute(&self, name: &str) -> bool {
        blaming(&self.path, || self.dataset.attr(name).is_ok())
    }

    pub fn text_attribute(&self, name: &str) -> Option<String> {
        blaming(&self.path, || h5_text::read_attribute(&self.dataset.attr(name).ok()?).ok()?.pop())
    }

    /// MATLAB stores the dimensions of an empty array in place of its values.
    pub fn is_matlab_empty(&self) -> bool {
        self.has_attribute("MATLAB_empty")
    }

    /// What `read` makes of each dataset that the references in a block lead to.
    pub fn follow_references<T>(
        &self,
        ranges: &[Range<usize>],
        read: impl Fn(&Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let block: Vec<SliceOrIndex> = self.block(ranges).into_iter().map(SliceOrIndex::from).collect();
        let references =
            || self.dataset.read_slice::<ObjectReference1, _, ndarray::IxDyn>(Hyperslab::from(block));
        let follow = |reference| match blaming(&self.path, || self.dataset.dereference(reference)) {
            Ok(ReferencedObject::Dataset(dataset)) => {
                read(&Self::new(dataset, &self.path, self.label.clone()))
            }
            Ok(_) => Err(self.unreadable("it refers to a structure".into())),
            Err(error) => Err(self.unreadable(error)),
        };
        blaming(&self.path, references).map_err(|error| self.unreadable(error))?.iter().map(follow).collect()
    }

    pub fn len(&self) -> usize {
        self.shape.iter().fold(1, |product, &extent| product.saturating_mul(extent))
    }

    pub fn is_text(&self) -> bool {
        use TypeDescriptor::*;
        matches!(self.descriptor(), Some(FixedAscii(_) | FixedUnicode(_) | VarLenAscii | VarLenUnicode))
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
        let count = self.block(ranges).iter().fold(1usize, |count, range| count.saturating_mul(range.len()));
        let width = blaming(&self.path, || self.dataset.dtype().map_or(0, |datatype| datatype.size()));
        require_room(&self.label, count, 2 * (width + size_of::<String>()))?;
        interruption::check()?;
        let texts = blaming(&self.path, || {
            let (memory, file) = spaces(&self.dataset, self.block(ranges))?;
            h5_text::read_dataset(&self.dataset, &memory, &file)
        });
        texts.map_err(|error| self.unreadable(error))
    }

    pub fn read_all(&self) -> Result<Vec<f64>> {
        require_room(
            format_args!("{}, of the shape {:?},", self.label, self.shape),
            self.len(),
            size_of::<f64>(),
        )?;
        let mut values = vec![0.0; self.len()];
        self.read(&[], &mut values)?;
        Ok(values)
    }

    /// Reads the block that `ranges` selects on the leading axes, and all of the other axes, into
    /// `values` in row-major order, converting from the stored type. R's NA becomes NaN.
    pub fn read(&self, ranges: &[Range<usize>], values: &mut [f64]) -> Result<()> {
        require!(!self.is_text(), "{} must hold numbers, but holds text", self.label);
        self.require_values()?;
        let block = self.block(ranges);
        assert_eq!(block.iter().map(Range::len).product::<usize>(), values.len());
        if values.is_empty() {
            return Ok(());
        }
        interruption::check()?;
        blaming(&self.path, || read_block(&self.dataset, block, values))
            .map_err(|error| self.unreadable(error))?;
        if let Some(mark) = self.missing {
            values.iter_mut().filter(|value| **value == mark).for_each(|value| *value = f64::NAN);
        }
        Ok(())
    }

    fn block(&self, ranges: &[Range<usize>]) -> Vec<Range<usize>> {
        (0..self.shape.len()).map(|axis| ranges.get(axis).cloned().unwrap_or(0..self.shape[axis])).collect()
    }

    fn unreadable(&self, error: hdf5::Error) -> Error {
        bad_input!("cannot read {}: {error}{}", self.label, advice_on(&error))
    }
}

/// What may help against an error that need not mean damage.
fn advice_on(error: &hdf5::Error) -> String {
    let mut text = error.to_string();
    error.stack().iter().flat_map(|frames| frames.iter()).for_each(|frame| text += frame.desc());
    if ["plugin", "not registered"].iter().any(|words| text.contains(words)) {
        "; its compression needs a plugin in HDF5_PLUGIN_PATH".into()
    } else if text.contains("version") {
        format!(
            "; it may be in a newer format than {} reads, so write it without libver=\"latest\"",
            library_version()
        )
    } else {
        String::new()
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
