//! Writing one HDF5 file from many ranks, whole or not at all.
//!
//! Only the root touches the file. It keeps its first error and goes on taking part in transfers,
//! so that no rank waits for ever; all ranks learn of the error in [`Writer::publish`].

use std::path::{Path, PathBuf};

use hdf5::{Dataset, H5Type, Hyperslab, SliceOrIndex};
use hdf5_sys::{h5d, h5p};
use ndarray::ArrayViewD;

use super::{Draft, h5_text, sparse_zlib};
use crate::error::{Error, Result, failure};
use crate::network::Network;

/// Values in one transfer to the root, or in one compressed chunk.
pub(super) const PIECE: usize = 1 << 17;

/// An HDF5 file under construction. Methods without a network write the root's arguments and do
/// nothing on other ranks. Names may have groups in them: `cv/mean`.
pub struct Writer {
    /// `None` on other ranks, and after an error.
    file: Option<hdf5::File>,
    draft: Option<Draft>,
    destination: PathBuf,
    error: Option<Error>,
}

impl Writer {
    pub fn create(destination: &Path, network: &Network) -> Self {
        let mut writer =
            Self { file: None, draft: None, destination: destination.to_path_buf(), error: None };
        if network.is_root() {
            let draft = writer.draft.insert(Draft::new(destination));
            match hdf5::File::create(draft.path()) {
                Ok(file) => writer.file = Some(file),
                Err(error) => writer.fail(&error),
            }
        }
        writer
    }

    pub fn text_attribute(&mut self, name: &str, text: &str) {
        self.attribute(name, h5_text::text(text));
    }

    /// An attribute of the root group.
    pub fn attribute<T: H5Type>(&mut self, name: &str, value: T) {
        self.attempt(|file| file.new_attr::<T>().create(name)?.write_scalar(&value));
    }

    pub fn scalar<T: H5Type>(&mut self, name: &str, value: T) {
        self.attempt(|file| file.new_dataset::<T>().create(name)?.write_scalar(&value));
    }

    pub fn vector<T: H5Type>(&mut self, name: &str, values: &[T]) {
        self.array(name, &[values.len()], values);
    }

    /// Counts or indices, as 64-bit integers.
    pub fn integers(&mut self, name: &str, values: impl IntoIterator<Item = usize>) {
        self.vector(name, &values.into_iter().map(|value| value as i64).collect::<Vec<_>>());
    }

    pub fn strings(&mut self, name: &str, texts: &[String]) {
        if self.file.is_some() {
            self.vector(name, &texts.iter().map(|text| h5_text::text(text)).collect::<Vec<_>>());
        }
    }

    /// `values` is row-major.
    pub fn array<T: H5Type>(&mut self, name: &str, shape: &[usize], values: &[T]) {
        self.attempt(|file| file.new_dataset::<T>().shape(shape).create(name)?.write_raw(values));
    }

    /// A compressed matrix, from each row's (column, value) pairs in increasing order; or with several
    /// `layers`, an array that has them as its second axis, from pairs of column·layers + layer and a
    /// value. Chunks that hold only zeros are never written, so the cost follows the columns in use.
    pub fn sparse_matrix(&mut self, name: &str, rows: &[&[(usize, f64)]], layers: usize, columns: usize) {
        let (height, width) = (rows.len().min(128), columns.min(32));
        fn axes<T>([row, layer, column]: [T; 3], layers: usize) -> Vec<T> {
            if layers > 1 { vec![row, layer, column] } else { vec![row, column] }
        }
        self.attempt(|file| {
            let builder = file.new_dataset::<f64>().shape(axes([rows.len(), layers, columns], layers));
            let dataset = builder
                .fill_value(0.0)
                .chunk(axes([height, layers, width], layers))
                .deflate(1)
                .create(name)?;
            for (band, top) in rows.chunks(height).zip((0..).step_by(height)) {
                let mut pending = band.to_vec();
                while let Some(next) = pending.iter().filter_map(|row| Some(row.first()?.0 / layers)).min() {
                    let (left, mut entries) = (next - next % width, Vec::new());
                    for (row, first) in pending.iter_mut().zip((0..).step_by(layers * width)) {
                        let inside = row.iter().take_while(|entry| entry.0 < (left + width) * layers).count();
                        let place = |at: usize| first + at % layers * width + at / layers - left;
                        entries.extend(row[..inside].iter().map(|&(at, value)| (place(at), value)));
                        *row = &row[inside..];
                    }
                    entries.sort_unstable_by_key(|entry| entry.0);
                    let bytes = sparse_zlib::compress(&entries, height * layers * width);
                    write_chunk(&dataset, &axes([top, 0, left].map(|index| index as u64), layers), &bytes)?;
                }
            }
            Ok(())
        });
    }

    /// Starts a dataset that is filled a few slices of its first axis at a time, by [`Self::append`]
    /// or [`Self::gather`].
    pub fn begin<T: H5Type>(&mut self, name: &str, shape: &[usize], compressed: bool) -> Appender {
        let dataset = self.attempt(|file| {
            let builder = file.new_dataset::<T>().shape(shape);
            if !compressed || shape.contains(&0) {
                return builder.create(name);
            }
            let mut chunk = shape.to_vec();
            chunk[0] = (PIECE / shape[1..].iter().product::<usize>()).clamp(1, shape[0]);
            builder.chunk(chunk).deflate(1).create(name)
        });
        Appender { dataset, shape: shape.to_vec(), written: 0 }
    }

    /// Writes the next whole slices of the first axis, converting to the dataset's type.
    pub fn append<T: H5Type>(&mut self, to: &mut Appender, values: &[T]) {
        let Some(dataset) = to.dataset.as_ref().filter(|_| !values.is_empty()) else { return };
        let mut shape = to.shape.clone();
        shape[0] = values.len() / to.slice_length();
        let mut block: Vec<SliceOrIndex> = shape.iter().map(|&extent| (0..extent).into()).collect();
        block[0] = (to.written..to.written + shape[0]).into();
        to.written += shape[0];
        self.attempt(|_| dataset.write_slice(ArrayViewD::from_shape(shape, values)?, Hyperslab::from(block)));
    }

    /// Collective: appends every rank's slices in rank order, a piece at a time. `fill(k, slice)`
    /// writes the k-th of this rank's `local_slices` slices.
    pub fn gather(
        &mut self,
        to: &mut Appender,
        network: &mut Network,
        local_slices: usize,
        fill: impl FnMut(usize, &mut [f64]),
    ) -> Result<()> {
        self.gather_runs(to, network, local_slices, to.slice_length(), fill)
    }

    /// As [`Self::gather`], for runs of `length` values. A slice may be made of several ranks' runs.
    pub fn gather_runs(
        &mut self,
        to: &mut Appender,
        network: &mut Network,
        local_runs: usize,
        length: usize,
        mut fill: impl FnMut(usize, &mut [f64]),
    ) -> Result<()> {
        let mut pending = 0..local_runs;
        let mut unwritten = Vec::new();
        for rank in 0..network.size() {
            let produce = |piece: &mut Vec<f64>| {
                for index in pending.by_ref().take((PIECE / length.max(1)).max(1)) {
                    let start = piece.len();
                    piece.resize(start + length, 0.0);
                    fill(index, &mut piece[start..]);
                }
            };
            network.stream(rank, 0, produce, |piece| {
                let missing = unwritten.len().next_multiple_of(to.slice_length()) - unwritten.len();
                let (completion, rest) = piece.split_at(missing.min(piece.len()));
                unwritten.extend_from_slice(completion);
                if completion.len() == missing {
                    let (whole, rest) = rest.split_at(rest.len() - rest.len() % to.slice_length());
                    self.append(to, &unwritten);
                    self.append(to, whole);
                    unwritten.clear();
                    unwritten.extend_from_slice(rest);
                }
            })?;
        }
        Ok(())
    }

    /// Collective: a dataset whose first axis is shared among the ranks, each holding `local`.
    pub fn gather_array(
        &mut self,
        name: &str,
        shape: &[usize],
        network: &mut Network,
        local: &[f64],
    ) -> Result<()> {
        let mut dataset = self.begin::<f64>(name, shape, false);
        let length = dataset.slice_length().max(1);
        self.gather(&mut dataset, network, local.len() / length, |index, slice| {
            slice.copy_from_slice(&local[index * length..][..length])
        })
    }

    /// Collective: puts the file in place, or gives every rank the root's error. Every
    /// [`Appender`] must have been dropped.
    pub fn publish(mut self, network: &mut Network) -> Result<()> {
        self.attempt(hdf5::File::flush);
        if let Some(Err(error)) = self.file.take().map(hdf5::File::close) {
            self.fail(&error);
        }
        network.agree(match (self.error, self.draft) {
            (Some(error), _) => Err(error),
            (None, draft) => draft.map_or(Ok(()), Draft::publish),
        })
    }

    fn attempt<T>(&mut self, write: impl FnOnce(&hdf5::File) -> hdf5::Result<T>) -> Option<T> {
        write(self.file.as_ref()?).map_err(|error| self.fail(&error)).ok()
    }

    fn fail(&mut self, error: &hdf5::Error) {
        // HDF5 buries the system's reason, such as a full disk, in a long line of its own state.
        let text = error.to_string();
        let reason =
            text.split("error message = '").nth(1).and_then(|rest| rest.split('\'').next()).unwrap_or(&text);
        self.error = Some(failure!("cannot write {}: {reason}", self.destination.display()));
        self.file = None;
    }
}

/// Writes the chunk that starts at `corner`, from `bytes` that have been through the dataset's filters.
fn write_chunk(dataset: &Dataset, corner: &[u64], bytes: &[u8]) -> hdf5::Result<()> {
    assert_eq!(corner.len(), dataset.ndim());
    let (corner, data) = (corner.as_ptr().cast(), bytes.as_ptr().cast());
    // SAFETY: there is an index for each axis, and both slices outlive the call.
    hdf5::h5call!(h5d::H5Dwrite_chunk(dataset.id(), h5p::H5P_DEFAULT, 0, corner, bytes.len(), data)).map(drop)
}

/// A dataset that is filled along its first axis.
pub struct Appender {
    dataset: Option<Dataset>,
    shape: Vec<usize>,
    written: usize,
}

impl Appender {
    fn slice_length(&self) -> usize {
        self.shape[1..].iter().product()
    }
}
