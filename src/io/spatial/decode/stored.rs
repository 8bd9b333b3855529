//! What the decoders of PNG and TIFF have in common: a header, and samples as they are stored.

use std::path::Path;

use crate::error::{Error, bad_input};

/// The sample at a row, a column and a channel, all as stored.
pub type Samples = Box<dyn Fn([usize; 3]) -> f64>;

pub struct Header {
    /// Rows and columns, as stored.
    pub size: [usize; 2],
    /// Stored values for each pixel: an index, or grey, or red, green and blue; and then perhaps alpha.
    pub samples: usize,
    pub bits: u8,
    /// The value that stands for white, among the samples or in the palette. `None` where samples
    /// are measurements without a fixed range.
    pub white: Option<f64>,
    /// The shades of each index, all of one length.
    pub palette: Option<Vec<Vec<f64>>>,
    /// As in TIFF and Exif, from 1 to 8.
    pub orientation: u8,
}

impl Header {
    /// Rows and columns, as the image is meant to be seen.
    pub fn upright_size(&self) -> [usize; 2] {
        let [rows, columns] = self.size;
        if self.orientation > 4 { [columns, rows] } else { [rows, columns] }
    }

    /// Where a pixel of the upright image is stored.
    pub fn stored_place(&self, row: usize, column: usize) -> [usize; 2] {
        let [row, column] = if self.orientation > 4 { [column, row] } else { [row, column] };
        [
            if matches!(self.orientation, 3 | 4 | 6 | 7) { self.size[0] - 1 - row } else { row },
            if matches!(self.orientation, 2 | 3 | 7 | 8) { self.size[1] - 1 - column } else { column },
        ]
    }
}

/// The `index`-th number of so many `bits` in a row that has the highest bits first.
pub fn packed(row: &[u8], index: usize, bits: u8) -> f64 {
    let (first, end) = (index * usize::from(bits), (index + 1) * usize::from(bits));
    let word = row[first / 8..end.div_ceil(8)].iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
    ((word >> (end.next_multiple_of(8) - end)) & ((1 << bits) - 1)) as f64
}

/// Greys of fewer than eight bits are spread over those of eight: this is the factor.
pub fn spread(bits: u8) -> f64 {
    if bits < 8 { 255.0 / f64::from((1u8 << bits) - 1) } else { 1.0 }
}

pub fn damaged(path: &Path, reason: impl std::fmt::Display) -> Error {
    bad_input!("the image {} is truncated or damaged ({})", path.display(), reason.to_string().trim())
}
