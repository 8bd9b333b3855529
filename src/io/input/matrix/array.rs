//! Stored arrays that are read a range at a time.

use std::ops::Range;

use crate::error::{Result, require};
use crate::io::H5Array;

/// The most that is read at once to have whole compressed chunks: 256 MB.
pub const LARGEST_BAND: usize = 1 << 25;

/// A row-major array in a file.
pub trait Array {
    fn shape(&self) -> &[usize];

    /// `dataset 'X' of data.h5`.
    fn label(&self) -> &str;

    /// The extents of the pieces that are read whole or not at all.
    fn chunk(&self) -> Vec<usize>;

    fn is_text(&self) -> bool;

    /// Reads the block that has one range on each axis.
    fn numbers(&self, block: &[Range<usize>], values: &mut [f64]) -> Result<()>;

    fn texts(&self, block: &[Range<usize>]) -> Result<Vec<String>>;
}

impl Array for H5Array {
    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn label(&self) -> &str {
        &self.label
    }

    fn chunk(&self) -> Vec<usize> {
        self.dataset.chunk().unwrap_or_else(|| vec![1; self.shape.len()])
    }

    fn is_text(&self) -> bool {
        self.is_text()
    }

    fn numbers(&self, block: &[Range<usize>], values: &mut [f64]) -> Result<()> {
        self.read(block, values)?;
        if self.dataset.dtype().is_ok_and(|datatype| datatype.is::<i32>()) {
            // R's NA among integers.
            values
                .iter_mut()
                .filter(|value| **value == f64::from(i32::MIN))
                .for_each(|value| *value = f64::NAN);
        }
        Ok(())
    }

    fn texts(&self, block: &[Range<usize>]) -> Result<Vec<String>> {
        self.read_text_block(block)
    }
}

/// The end of a read of about `wanted` items from `start`: the next boundary between chunks.
pub fn aligned_end(start: usize, wanted: usize, chunk: usize) -> usize {
    let boundary = (start + wanted) / chunk * chunk;
    if boundary > start { boundary } else { boundary + chunk }
}

/// An array with one long axis, of which a window is kept, so that short reads in order are cheap.
pub struct Vector {
    array: Box<dyn Array>,
    axis: usize,
    window: Range<usize>,
    numbers: Vec<f64>,
    texts: Vec<String>,
    /// Reading ahead stops here.
    limit: usize,
}

impl Vector {
    const WINDOW: usize = 1 << 14;

    /// Takes n, n×1 and 1×n alike.
    pub fn new(array: impl Array + 'static) -> Result<Self> {
        let shape = array.shape();
        let mut long_axes = (0..shape.len()).filter(|&axis| shape[axis] != 1);
        let axis = long_axes.next().unwrap_or(0);
        require!(
            long_axes.next().is_none(),
            "{} must be a vector, but has the shape {shape:?}",
            array.label()
        );
        let (numbers, texts) = Default::default();
        Ok(Self { array: Box::new(array), axis, window: 0..0, numbers, texts, limit: usize::MAX })
    }

    pub fn len(&self) -> usize {
        self.array.shape().get(self.axis).copied().unwrap_or(1)
    }

    pub fn label(&self) -> &str {
        self.array.label()
    }

    pub fn is_text(&self) -> bool {
        self.array.is_text()
    }

    pub fn buffer_bytes(&self) -> usize {
        8 * Self::WINDOW.max(self.chunk()).min(self.len())
    }

    /// Keeps reads from running on into the items from `end` on, which are another rank's.
    pub fn stop_at(&mut self, end: usize) {
        self.limit = end;
    }

    pub fn numbers(&mut self, range: Range<usize>) -> Result<&[f64]> {
        if let Some(block) = self.slide(&range) {
            self.numbers.resize(self.window.len(), 0.0);
            self.array.numbers(&block, &mut self.numbers)?;
        }
        Ok(&self.numbers[range.start - self.window.start..][..range.len()])
    }

    pub fn texts(&mut self, range: Range<usize>) -> Result<&[String]> {
        if let Some(block) = self.slide(&range) {
            self.texts = self.array.texts(&block)?;
        }
        Ok(&self.texts[range.start - self.window.start..][..range.len()])
    }

    pub fn release(&mut self) {
        (self.window, self.numbers, self.texts) = Default::default();
    }

    fn chunk(&self) -> usize {
        self.array.chunk().get(self.axis).map_or(1, |&chunk| chunk.clamp(1, LARGEST_BAND))
    }

    /// Moves the window over `range` if it is not there, and returns the block to read for it.
    fn slide(&mut self, range: &Range<usize>) -> Option<Vec<Range<usize>>> {
        if self.window.start <= range.start && range.end <= self.window.end {
            return None;
        }
        let ahead = aligned_end(range.end.saturating_sub(1), Self::WINDOW, self.chunk());
        self.window = range.start..ahead.min(self.limit).min(self.len()).max(range.end);
        let on = |axis| if axis == self.axis { self.window.clone() } else { 0..1 };
        Some((0..self.array.shape().len()).map(on).collect())
    }
}
