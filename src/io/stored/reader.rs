//! Reading a result's datasets, each checked against the shape and the range that it must have.

use crate::error::{Error, Result, bad_input};
use crate::io::{H5Array, H5File};

/// Rows and columns of a block.
const BLOCK: [usize; 2] = [128, 4096];

#[derive(Clone, Copy)]
pub(super) struct Reader<'a>(pub &'a H5File);

impl Reader<'_> {
    pub fn damaged(self, name: &str) -> Error {
        let fault = if self.0.has(name) { "is not as dlasso writes it" } else { "is missing" };
        bad_input!("{} is damaged: /{name} {fault}", self.0.path().display())
    }

    pub fn check(self, holds: bool, name: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.damaged(name)) }
    }

    /// What `read` gives, if the file has `name`.
    pub fn optional<T>(self, name: &str, read: impl FnOnce(&str) -> Result<T>) -> Result<Option<T>> {
        self.0.has(name).then(|| read(name)).transpose()
    }

    pub fn array(self, name: &str) -> Result<H5Array> {
        let array = self.0.array(name).map_err(|_| self.damaged(name))?;
        // A damaged shape or type can promise far more than the file holds, and all of it is allocated.
        let values = if array.dataset.is_chunked() { 1 } else { array.len() };
        let width = array.dataset.dtype().map_or(usize::MAX, |datatype| datatype.size());
        self.check(values.saturating_mul(width) as u64 <= self.0.file.size(), name)?;
        Ok(array)
    }

    pub fn shaped(self, name: &str, shape: &[usize]) -> Result<H5Array> {
        let array = self.array(name)?;
        self.check(array.shape == shape, name).map(|()| array)
    }

    /// The extents of a dataset that has `AXES` of them.
    pub fn shape<const AXES: usize>(self, name: &str) -> Result<[usize; AXES]> {
        self.array(name)?.shape.try_into().map_err(|_| self.damaged(name))
    }

    pub fn numbers(self, name: &str, shape: &[usize]) -> Result<Vec<f64>> {
        self.shaped(name, shape)?.read_all()
    }

    pub fn scalar(self, name: &str) -> Result<f64> {
        Ok(self.numbers(name, &[])?[0])
    }

    pub fn texts(self, name: &str) -> Result<Vec<String>> {
        self.array(name)?.read_text()
    }

    /// Whole numbers below `bound`.
    pub fn indices(self, name: &str, shape: &[usize], bound: usize) -> Result<Vec<usize>> {
        let values = self.numbers(name, shape)?;
        let is_index = |value: &f64| value.fract() == 0.0 && (0.0..bound as f64).contains(value);
        self.check(values.iter().all(is_index), name)?;
        Ok(values.into_iter().map(|value| value as usize).collect())
    }

    /// Any number of pairs of indices, each below its own bound.
    pub fn pairs(self, name: &str, bounds: [usize; 2]) -> Result<Vec<[usize; 2]>> {
        let [count, _] = self.shape(name)?;
        let pairs = self.indices(name, &[count, 2], usize::MAX)?.as_chunks().0.to_vec();
        self.check(pairs.iter().all(|pair| pair[0] < bounds[0] && pair[1] < bounds[1]), name)?;
        Ok(pairs)
    }
}

/// Rows, columns, and values in a cell. A list is one row.
pub(super) fn as_grid(array: &H5Array) -> [usize; 3] {
    match array.shape[..] {
        [rows, columns, ref cell @ ..] => [rows, columns, cell.iter().product()],
        _ => [1, array.len(), 1],
    }
}

/// Calls `visit(row, column, values)` for every cell, with only one block in memory at a time.
pub(super) fn each_cell(array: &H5Array, mut visit: impl FnMut(usize, usize, &[f64])) -> Result<()> {
    let [rows, columns, depth] = as_grid(array);
    let mut values = Vec::new();
    for top in (0..rows).step_by(BLOCK[0]) {
        for left in (0..columns).step_by(BLOCK[1]) {
            let block = [top..rows.min(top + BLOCK[0]), left..columns.min(left + BLOCK[1])];
            values.resize(block[0].len() * block[1].len() * depth, 0.0);
            array.read(&block[usize::from(array.shape.len() < 2)..], &mut values)?;
            for (row, cells) in (top..).zip(values.chunks(block[1].len() * depth)) {
                (left..).zip(cells.chunks(depth)).for_each(|(column, cell)| visit(row, column, cell));
            }
        }
    }
    Ok(())
}

/// At most `most` evenly spaced indices below `count`, with the first and the last.
pub fn spread(count: usize, most: usize) -> impl Iterator<Item = usize> {
    let taken = count.min(most);
    (0..taken).map(move |place| place * (count - 1) / (taken - 1).max(1))
}

/// How `robust` or `spatial` approached its answer: a value for each check of the gap, never none.
pub struct Convergence {
    pub iterations: Vec<f64>,
    pub objectives: Vec<f64>,
    pub gaps: Vec<f64>,
    /// The distance from `output.reference`.
    pub relative_errors: Option<Vec<f64>>,
}

impl Convergence {
    pub(super) fn read(reader: Reader<'_>) -> Result<Self> {
        let [checks] = reader.shape("history/iteration")?;
        reader.check(checks > 0, "history/iteration")?;
        let series = |name: &str| reader.numbers(name, &[checks]);
        Ok(Self {
            iterations: series("history/iteration")?,
            objectives: series("history/objective")?,
            gaps: series("history/gap")?,
            relative_errors: reader.optional("history/relative_error", series)?,
        })
    }
}
