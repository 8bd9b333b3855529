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
    fn chunk(&self) -> Vec<usize> {
        vec![1; self.shape().len()]
    }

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
        self.read(block, values)
    }

    fn texts(&self, block: &[Range<usize>]) -> Result<Vec<String>> {
        let mut texts = self.read_text_block(block)?;
        // rhdf5 marks a vector in which this text stands for R's NA.
        if self.has_attribute("as.na") {
            texts.iter_mut().filter(|text| *text == "NA").for_each(String::clear);
        }
        Ok(texts)
    }
}

/// A vector that has been read whole: of numbers, or else of texts.
pub struct Listed {
    label: String,
    shape: [usize; 1],
    numbers: Vec<f64>,
    texts: Vec<String>,
}

impl Listed {
    pub fn numbers(label: String, numbers: Vec<f64>) -> Self {
        Self { label, shape: [numbers.len()], numbers, texts: Vec::new() }
    }

    pub fn texts(label: String, texts: Vec<String>) -> Self {
        Self { label, shape: [texts.len()], numbers: Vec::new(), texts }
    }
}

impl Array for Listed {
    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn label(&self) -> &str {
        &self.label
    }

    fn is_text(&self) -> bool {
        !self.texts.is_empty()
    }

    fn numbers(&self, block: &[Range<usize>], values: &mut [f64]) -> Result<()> {
        values.copy_from_slice(&self.numbers[block[0].clone()]);
        Ok(())
    }

    fn texts(&self, block: &[Range<usize>]) -> Result<Vec<String>> {
        Ok(self.texts[block[0].clone()].to_vec())
    }
}

/// The end of a read of about `wanted` items from `start`: the next boundary between chunks.
pub fn aligned_end(start: usize, wanted: usize, chunk: usize) -> usize {
    let boundary = (start + wanted) / chunk * chunk;
    if boundary > start { boundary } else { boundary + chunk }
}

/// An array with one long axis, of which a window is kept, so that short reads in order are cheap. Each
/// item along it may have several numbers.
pub struct Vector {
    array: Box<dyn Array>,
    axis: usize,
    width: usize,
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
        Ok(Self::along(Box::new(array), axis, 1))
    }

    /// Also takes n×K and K×n numbers, where n is one of the `extents`, and preferably the first.
    pub fn with_columns(array: impl Array + 'static, extents: [usize; 2]) -> Result<Self> {
        let (&[first @ (2..), second @ (2..)], false) = (array.shape(), array.is_text()) else {
            return Self::new(array);
        };
        let axis = extents
            .iter()
            .find_map(|extent| [first, second].iter().position(|own| own == extent))
            .unwrap_or(0);
        Ok(Self::along(Box::new(array), axis, [second, first][axis]))
    }

    fn along(array: Box<dyn Array>, axis: usize, width: usize) -> Self {
        let (numbers, texts) = Default::default();
        Self { array, axis, width, window: 0..0, numbers, texts, limit: usize::MAX }
    }

    /// The numbers of one item.
    pub fn width(&self) -> usize {
        self.width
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
        8 * self.width * Self::WINDOW.max(self.chunk()).min(self.len())
    }

    /// Keeps reads from running on into the items from `end` on, which are another rank's.
    pub fn stop_at(&mut self, end: usize) {
        self.limit = end;
    }

    pub fn numbers(&mut self, range: Range<usize>) -> Result<&[f64]> {
        let width = self.width;
        if let Some((kept, block)) = self.slide(&range) {
            self.numbers.drain(..self.numbers.len() - kept * width);
            self.numbers.resize(self.window.len() * width, 0.0);
            let added = &mut self.numbers[kept * width..];
            self.array.numbers(&block, added)?;
            if width > 1 && self.axis == 1 {
                let (stored, items) = (added.to_vec(), added.len() / width);
                added
                    .iter_mut()
                    .enumerate()
                    .for_each(|(at, value)| *value = stored[at % width * items + at / width]);
            }
        }
        Ok(&self.numbers[(range.start - self.window.start) * width..][..range.len() * width])
    }

    pub fn texts(&mut self, range: Range<usize>) -> Result<&[String]> {
        if let Some((kept, block)) = self.slide(&range) {
            self.texts.drain(..self.texts.len() - kept);
            self.texts.extend(self.array.texts(&block)?);
        }
        Ok(&self.texts[range.start - self.window.start..][..range.len()])
    }

    pub fn release(&mut self) {
        (self.window, self.numbers, self.texts) = Default::default();
    }

    fn chunk(&self) -> usize {
        self.array.chunk().get(self.axis).map_or(1, |&chunk| chunk.clamp(1, LARGEST_BAND))
    }

    /// Moves the window over `range` if it is not there. Returns how many of its last items stay in
    /// it, so that a compressed stream need not go back, and the block to read after them.
    fn slide(&mut self, range: &Range<usize>) -> Option<(usize, Vec<Range<usize>>)> {
        if self.window.start <= range.start && range.end <= self.window.end {
            return None;
        }
        let kept = if self.window.contains(&range.start) { self.window.end - range.start } else { 0 };
        let ahead = aligned_end(range.end.saturating_sub(1), Self::WINDOW, self.chunk());
        self.window = range.start..ahead.min(self.limit).min(self.len()).max(range.end);
        let on =
            |axis| if axis == self.axis { self.window.start + kept..self.window.end } else { 0..self.width };
        Some((kept, (0..self.array.shape().len()).map(on).collect()))
    }
}
