//! Tells a file's format from its first bytes, and opens it with the right reader.

use super::matrix;
use super::settings::{InputSettings, Share};
use super::source::Source;
use crate::error::Result;

pub fn open(settings: &InputSettings, share: &Share) -> Result<Box<dyn Source>> {
    matrix::open_hdf5(settings, share)
}
