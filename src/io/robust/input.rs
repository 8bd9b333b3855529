//! Reading an agent's sensing matrices `/A` and measurements `/M`.

use std::ops::Range;
use std::path::Path;

use crate::error::{Result, bad_input, require};
use crate::io::{DataPath, Fingerprint, H5Array, H5File};
use crate::linalg::matrix_storage;
use crate::network::even_share;
use crate::robust::{LARGEST_VALUE, Reference, Shape, Share, unusable_entry, unusable_reading};

/// An input file whose two datasets fit each other.
pub struct Source {
    sensing: H5Array,
    measurements: H5Array,
    /// Of everything in this file.
    pub shape: Shape,
}

impl Source {
    pub fn open(path: &Path) -> Result<Self> {
        let file = H5File::open(path)?;
        let (sensing, measurements) = (file.array("A")?, file.array("M")?);
        let mismatch = || {
            bad_input!(
                "in {}, A has the shape {:?} and M has {:?}; for L signals of length N with M readings each, \
                 A must be [L, M, N] or [M, N], and M must be [L, M]",
                path.display(),
                sensing.shape,
                measurements.shape
            )
        };
        let (signals, readings) = match measurements.shape[..] {
            [signals, readings] => (signals, readings),
            [readings] => (1, readings),
            _ => return Err(mismatch()),
        };
        let (length, common) = match sensing.shape[..] {
            [matrices, rows, length] if [matrices, rows] == [signals, readings] => (length, false),
            [rows, length] if rows == readings => (length, true),
            _ => return Err(mismatch()),
        };
        require!(readings > 0 && length > 0, "{} is empty: its shape is {:?}", sensing.label, sensing.shape);
        Ok(Self { sensing, measurements, shape: Shape { signals, readings, length, common } })
    }

    /// The matrices and the measurements of `share`, and their fingerprint.
    pub fn read(&self, share: &Share, data: &DataPath) -> Result<(Vec<f64>, Vec<f64>, Fingerprint)> {
        let Shape { signals, readings, length, common } = share.shape;
        let first = if data.is_per_agent() { 0 } else { share.first };
        let measurements = self.read_measurements(first..first + signals)?;
        let mut matrices = matrix_storage::<f64>(share.shape.matrices() * readings * length);
        // A matrix's own digest enters the fingerprint once for each signal that uses it, so that it
        // does not matter how the matrices were stored.
        let mut digests = Vec::new();
        for (index, matrix) in matrices.chunks_exact_mut(readings * length).enumerate() {
            let signal = first + index;
            self.sensing.read((!common).then_some(signal..signal + 1).as_slice(), matrix)?;
            digests.push(Fingerprint::digest(matrix));
            if let Some(entry) = unusable_entry(matrix, length) {
                let place = [signal, entry / length, entry % length];
                return Err(bad_input!(
                    "{} has {:e} at {:?}; its values must be finite and far below {LARGEST_VALUE:e}",
                    self.sensing.label,
                    matrix[entry],
                    &place[usize::from(common)..]
                ));
            }
        }
        let mut fingerprint = Fingerprint::default();
        let by_signal = digests.iter().cycle().zip(measurements.chunks_exact(readings));
        for (signal, (digest, values)) in share.owned().zip(by_signal) {
            fingerprint.add(0, (signal * digest.len()) as u64, digest);
            fingerprint.add(1, (signal * readings) as u64, values);
        }
        Ok((matrices, measurements, fingerprint))
    }

    fn read_measurements(&self, signals: Range<usize>) -> Result<Vec<f64>> {
        let (readings, first) = (self.shape.readings, signals.start);
        let mut values = vec![0.0; signals.len() * readings];
        if !signals.is_empty() {
            let block = (self.measurements.shape.len() == 2).then_some(signals);
            self.measurements.read(block.as_slice(), &mut values)?;
        }
        match unusable_reading(&values) {
            Some(index) => Err(bad_input!(
                "{} has {:e} at {:?}; a reading must be finite and below {LARGEST_VALUE:e}, or NaN if it is missing",
                self.measurements.label,
                values[index],
                [first + index / readings, index % readings]
            )),
            None => Ok(values),
        }
    }
}

/// Every rank's share, given the shape of the file that each rank opened.
pub fn shares(files: &[Shape], data: &DataPath) -> Result<Vec<Share>> {
    let describe = |rank: usize| {
        let Shape { signals, readings, length, .. } = files[rank];
        format!(
            "{} on rank {rank} has L = {signals}, M = {readings}, N = {length}",
            data.of_rank(rank).display()
        )
    };
    let differs = |file: &Shape| match data.is_per_agent() {
        true => (file.readings, file.length) != (files[0].readings, files[0].length),
        false => *file != files[0],
    };
    if let Some(rank) = files.iter().position(differs) {
        return Err(bad_input!("the agents' files differ in shape: {}, but {}", describe(0), describe(rank)));
    }
    let count = |rank: usize| match data.is_per_agent() {
        true => files[rank].signals,
        false => even_share(files[0].signals, rank, files.len()).len(),
    };
    let shapes: Vec<Shape> =
        (0..files.len()).map(|rank| Shape { signals: count(rank), ..files[rank] }).collect();
    require!(shapes.iter().any(|shape| shape.signals > 0), "{} holds no signals", data.0.display());
    Ok(Share::of_each(&shapes))
}

/// This agent's part of `/Y` and `/S` of an earlier result.
pub fn read_reference(path: &Path, share: &Share) -> Result<Reference> {
    let file = H5File::open(path)?;
    let read = |name: &str, width: usize| {
        let (array, expected) = (file.array(name)?, [share.total_signals, width]);
        require!(
            array.shape == expected,
            "output.reference must be a result for the same data, but {} has the shape {:?}, not {expected:?}",
            array.label,
            array.shape
        );
        let mut values = vec![0.0; share.shape.signals * width];
        array.read(&[share.owned()], &mut values).map(|()| values)
    };
    Ok(Reference { signals: read("Y", share.shape.length)?, errors: read("S", share.shape.readings)? })
}
