//! The keys that `spatial` and `dictionary` share: an image's size, its patches, and pictures to write.

use std::path::PathBuf;

use super::Keys;
use crate::error::Result;
use crate::io::is_same_file;
use crate::io::spatial::Raster;
use crate::spatial::Grid;

const DEFAULT_MAX_PIXELS: usize = 100_000_000;

pub fn max_pixels(keys: &mut Keys) -> Result<usize> {
    keys.count("data.max_pixels", 1, DEFAULT_MAX_PIXELS)
}

/// The patches of `raster`, by `model.stride`.
pub(super) fn grid(
    keys: &mut Keys,
    raster: &Raster,
    patch: usize,
    default_stride: usize,
    color: bool,
) -> Result<Grid> {
    let &Raster { height, width, .. } = raster;
    let stride = keys.count("model.stride", 1, default_stride.min(patch))?;
    let grid = Grid { height, width, channels: if color { 3 } else { 1 }, patch, stride };
    match grid.validate() {
        Err(invalid) if invalid.key == "model.patch" => {
            let path = raster.path.display();
            let problem = format!("is {patch}, larger than the image: {path} has {height} × {width} pixels");
            Err(keys.refuse(invalid.key, &problem))
        }
        validity => keys.accept(validity).map(|()| grid),
    }
}

/// The path of a picture to write, which must be none of the `other_outputs`.
pub(super) fn png_output(
    keys: &mut Keys,
    key: &'static str,
    other_outputs: &[Option<&PathBuf>],
) -> Result<Option<PathBuf>> {
    let Some(path) = keys.path(key)? else { return Ok(None) };
    if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("png")) {
        return Err(keys.invalid(key, "the name of a .png file"));
    }
    if other_outputs.iter().flatten().any(|other| is_same_file(other, &path)) {
        return Err(keys.refuse(key, "names the same file as another output"));
    }
    Ok(Some(path))
}
