//! The result of `robust`: the norms of its rows, and the places of its bad readings.

use super::reader::{Convergence, Reader, each_cell};
use crate::error::Result;

pub struct StoredRobust {
    pub lambda: f64,
    /// The readings of one signal.
    pub readings: usize,
    /// The rank that held each signal.
    pub owners: Vec<usize>,
    /// The norm of each entry over all signals.
    pub norms: Vec<f64>,
    pub support: Vec<usize>,
    /// Pairs of a signal and a reading.
    pub bad: Vec<[usize; 2]>,
    pub missing: Vec<[usize; 2]>,
    pub convergence: Convergence,
}

impl StoredRobust {
    pub(super) fn read(reader: Reader<'_>, ranks: usize) -> Result<Self> {
        let ([signals, length], [_, readings]) = (reader.shape("Y")?, reader.shape("S")?);
        reader.check(signals > 0 && length > 0, "Y")?;
        reader.check(readings > 0, "S")?;
        reader.shaped("S", &[signals, readings])?;
        let mut norms = vec![0.0_f64; length];
        each_cell(&reader.array("Y")?, |_, entry, cell| norms[entry] = norms[entry].hypot(cell[0]))?;
        Ok(Self {
            lambda: reader.scalar("lambda")?,
            readings,
            owners: reader.indices("owner", &[signals], ranks)?,
            norms,
            support: reader.indices("support", &reader.shape::<1>("support")?, length)?,
            bad: reader.pairs("bad_readings", [signals, readings])?,
            missing: reader.pairs("missing_readings", [signals, readings])?,
            convergence: Convergence::read(reader)?,
        })
    }
}
