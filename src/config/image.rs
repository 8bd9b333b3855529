//! The keys that `spatial` and `dictionary` share: an image's size, its patches, and pictures to write.

use std::path::{Path, PathBuf};

use super::{Keys, RunSettings};
use crate::error::Result;
use crate::io::is_same_file;
use crate::io::spatial::{Depth, Format, ImageFile, Raster};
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

/// The file for the image that is made from `raster`. A TIFF keeps its depth. A PNG keeps 16 bits,
/// and has them for floats too if `floats_are_deep`.
pub(super) fn image_output(
    keys: &mut Keys,
    run: &RunSettings,
    raster: &Raster,
    floats_are_deep: bool,
) -> Result<Option<ImageFile>> {
    let path = picture_output(keys, "output.image", &["png", "tif", "tiff"], &[Some(&run.output)])?;
    let depth = raster.depth();
    let deep = depth == Depth::Sixteen || (floats_are_deep && depth != Depth::Eight);
    Ok(path.map(|path| {
        let format = if has_extension(&path, "png") { Format::Png { deep } } else { Format::Tiff(depth) };
        ImageFile { path, format }
    }))
}

/// The path of a PNG to write, which must be none of the `other_outputs`.
pub(super) fn png_output(
    keys: &mut Keys,
    key: &'static str,
    other_outputs: &[Option<&PathBuf>],
) -> Result<Option<PathBuf>> {
    picture_output(keys, key, &["png"], other_outputs)
}

fn picture_output(
    keys: &mut Keys,
    key: &'static str,
    extensions: &[&str],
    other_outputs: &[Option<&PathBuf>],
) -> Result<Option<PathBuf>> {
    let Some(path) = keys.path(key)? else { return Ok(None) };
    if !extensions.iter().any(|extension| has_extension(&path, extension)) {
        return Err(keys.invalid(key, &format!("the name of a .{} file", extensions.join(" or ."))));
    }
    if other_outputs.iter().flatten().any(|other| is_same_file(other, &path)) {
        return Err(keys.refuse(key, "names the same file as another output"));
    }
    Ok(Some(path))
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}
