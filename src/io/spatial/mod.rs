//! The files of `dlasso spatial` and `dlasso dictionary`.

pub mod checkpoint;
mod decode;
pub mod denoised;
mod dictionary;
mod image_file;
mod picture;
mod preview;
mod raster;
mod result;
mod source;

pub use dictionary::{DictionaryFile, write_dictionary, write_learning};
pub use image_file::{Depth, Format, ImageFile};
pub use picture::Picture;
pub use preview::Preview;
pub use raster::Raster;
pub use result::{Coded, Images};
pub use source::{Layout, Source};

/// Sums of squares of values up to this size are finite.
const LARGEST_VALUE: f64 = 1e100;

/// The first value that cannot be coded, and its place.
fn first_unusable(values: &[f64]) -> Option<(usize, String)> {
    let place = values.iter().position(|value| value.is_nan() || value.abs() > LARGEST_VALUE)?;
    Some((place, format!("{:e}", values[place])))
}

/// The integer that `value` is, if it is one.
fn whole_number(value: f64) -> Option<i64> {
    (value.fract() == 0.0 && value.abs() < 9e15).then_some(value as i64)
}
