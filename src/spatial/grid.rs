//! Where the patches of an image lie, and the rows of pixels that a rank needs for its own.

use std::ops::Range;

use crate::bounds::{Validity, at_least, must_be};
use crate::error::Result;
use crate::network::Network;

/// The size of an image.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub height: usize,
    pub width: usize,
    /// 1 for grey, or 3 for red, green and blue.
    pub channels: usize,
}

impl Shape {
    /// The values in one row of pixels.
    pub fn row_length(&self) -> usize {
        self.width * self.channels
    }

    /// As an array, which for grey has no axis of channels.
    pub fn extents(&self) -> Vec<usize> {
        [self.height, self.width, self.channels][..if self.channels > 1 { 3 } else { 2 }].to_vec()
    }
}

/// Square patches, numbered row by row. They start every `stride` pixels, and the last of a row or
/// column is moved back to end at the border, so that every pixel is covered.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    pub height: usize,
    pub width: usize,
    pub channels: usize,
    /// At most the height and the width.
    pub patch: usize,
    /// At most `patch`.
    pub stride: usize,
}

impl Grid {
    pub fn validate(&self) -> Validity {
        let Self { height, width, patch, stride, .. } = *self;
        at_least(2, "model.patch", patch)?;
        let within_image = format!("at most the image's height and width, {height} × {width}");
        must_be(patch <= height.min(width), "model.patch", within_image, patch)?;
        at_least(1, "model.stride", stride)?;
        let covering = format!("at most model.patch, {patch}, so that every pixel is covered");
        must_be(stride <= patch, "model.stride", covering, stride)
    }

    pub fn image(&self) -> Shape {
        Shape { height: self.height, width: self.width, channels: self.channels }
    }

    /// Patches down and across.
    pub fn shape(&self) -> [usize; 2] {
        [self.height, self.width].map(|extent| (extent - self.patch).div_ceil(self.stride) + 1)
    }

    pub fn count(&self) -> usize {
        self.shape().iter().product()
    }

    /// The values in one patch.
    pub fn length(&self) -> usize {
        self.patch * self.patch * self.channels
    }

    /// The values in one row of pixels.
    pub fn row_length(&self) -> usize {
        self.image().row_length()
    }

    /// The first pixel of each patch along an axis of `extent` pixels.
    pub fn starts(&self, extent: usize) -> impl Iterator<Item = usize> + use<> {
        let last = extent - self.patch;
        (0..last).step_by(self.stride).chain([last])
    }

    /// The row and column of a patch's first pixel.
    pub fn corner(&self, index: usize) -> [usize; 2] {
        let columns = self.shape()[1];
        [(index / columns, self.height), (index % columns, self.width)]
            .map(|(place, extent)| (place * self.stride).min(extent - self.patch))
    }

    /// The rows of pixels under some consecutive patches.
    pub fn rows_under(&self, patches: &Range<usize>) -> Range<usize> {
        if patches.is_empty() {
            return 0..0;
        }
        self.corner(patches.start)[0]..self.corner(patches.end - 1)[0] + self.patch
    }

    /// Where each row of a patch lies among the values of a band that begins at `first_row`.
    pub fn lines(&self, index: usize, first_row: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let [top, left] = self.corner(index);
        let (step, length) = (self.row_length(), self.patch * self.channels);
        let first = (top - first_row) * step + left * self.channels;
        (0..self.patch).map(move |row| first + row * step..first + row * step + length)
    }
}

/// Consecutive rows of an image, by row, column and channel.
#[derive(Clone, Debug)]
pub struct Band {
    pub first_row: usize,
    pub values: Vec<f64>,
}

impl Band {
    /// One of its rows, counted from the top of the image.
    pub fn row(&self, shape: Shape, row: usize) -> &[f64] {
        &self.values[(row - self.first_row) * shape.row_length()..][..shape.row_length()]
    }

    /// Collective: the smallest and the largest value in all ranks' bands.
    pub fn range(&self, network: &mut Network) -> Result<[f64; 2]> {
        let mut extremes =
            self.values.iter().fold([f64::MIN; 2], |[down, up], &value| [down.max(-value), up.max(value)]);
        network.max(&mut extremes)?;
        Ok([-extremes[0], extremes[1]])
    }

    /// Copies out the patch `index` of `grid`.
    pub fn cut(&self, grid: &Grid, index: usize, patch: &mut [f64]) {
        let rows = patch.chunks_exact_mut(grid.patch * grid.channels);
        for (row, line) in rows.zip(grid.lines(index, self.first_row)) {
            row.copy_from_slice(&self.values[line]);
        }
    }
}
