//! The data of `dlasso spatial`: an image, or patches with or without a list of neighbours.

use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::decode::encoding;
use super::raster::Raster;
use super::{first_unusable, whole_number};
use crate::error::{Result, bad_input, require};
use crate::io::{H5Array, H5File};
use crate::text::listing;

/// Pairs of neighbours that are read at a time.
const PAIRS_AT_A_TIME: usize = 1 << 16;

/// What one file's `/patches` hold.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Layout {
    /// Rows and columns of patches, or their count.
    pub extents: Vec<usize>,
    /// The values in one patch.
    pub length: usize,
    /// The rows of `/neighbors`, if there is such a dataset.
    pub pairs: Option<usize>,
}

impl Layout {
    pub fn count(&self) -> usize {
        self.extents.iter().product()
    }
}

/// An input of which only the shapes have been read.
pub enum Source {
    Image(Raster),
    Patches { layout: Layout, patches: H5Array, neighbors: Option<H5Array> },
}

impl Source {
    /// Also tells whether the file holds a dictionary.
    pub fn open(path: &Path, max_pixels: usize) -> Result<(Self, bool)> {
        let image = || Raster::open(path, "image", max_pixels).map(Self::Image);
        if encoding(path)?.is_some() {
            return Ok((image()?, false));
        }
        let file = H5File::open(path)?;
        if file.has("image") {
            return Ok((image()?, file.has("dictionary")));
        }
        require!(
            file.has("patches"),
            "{} has neither /image nor /patches; it holds: {}",
            path.display(),
            listing(file.members("/"), 12)
        );
        let patches = file.array("patches")?;
        require!(
            matches!(patches.shape.len(), 2 | 3)
                && patches.len() < 1 << 56
                && !patches.shape[1..].contains(&0),
            "{} must be [rows, columns, length] or [count, length], but is {:?}",
            patches.label,
            patches.shape
        );
        let neighbors = file.has("neighbors").then(|| file.array("neighbors")).transpose()?;
        if let Some(list) = &neighbors {
            require!(
                matches!(list.shape[..], [_, 2] | [0]),
                "{} must be [pairs, 2], but is {:?}",
                list.label,
                list.shape
            );
        }
        let mut extents = patches.shape.clone();
        let length = extents.pop().unwrap_or(0);
        let layout = Layout { extents, length, pairs: neighbors.as_ref().map(|list| list.shape[0]) };
        Ok((Self::Patches { layout, patches, neighbors }, file.has("dictionary")))
    }

    /// `None` for an image.
    pub fn layout(&self) -> Option<Layout> {
        match self {
            Self::Image(_) => None,
            Self::Patches { layout, .. } => Some(layout.clone()),
        }
    }

    /// The patches `wanted` of `array`, counted row by row.
    pub fn read_patches(array: &H5Array, wanted: Range<usize>) -> Result<Vec<f64>> {
        let length = array.shape[array.shape.len() - 1];
        let mut values = vec![0.0; wanted.len() * length];
        if let [_, columns, _] = array.shape[..] {
            let mut next = wanted.start;
            while next < wanted.end {
                let (row, column) = (next / columns, next % columns);
                let count = (columns - column).min(wanted.end - next);
                let part = &mut values[(next - wanted.start) * length..][..count * length];
                array.read(&[row..row + 1, column..column + count], part)?;
                next += count;
            }
        } else {
            array.read(std::slice::from_ref(&wanted), &mut values)?;
        }
        match first_unusable(&values) {
            None => Ok(values),
            Some((place, value)) => Err(bad_input!(
                "{} has {value} in patch {}, value {} (counting from 0); values must be finite, and below 1e100",
                array.label,
                wanted.start + place / length,
                place % length
            )),
        }
    }

    /// The pairs [i, k] of `list` whose i is one of `own`, out of `total` patches. In an agent's
    /// own file, `all_own`, there may be no others.
    pub fn read_pairs(
        list: &H5Array,
        own: &Range<usize>,
        total: usize,
        all_own: bool,
    ) -> Result<Vec<[usize; 2]>> {
        let (mut pairs, mut block) = (Vec::new(), Vec::new());
        for first in (0..list.shape[0]).step_by(PAIRS_AT_A_TIME) {
            let rows = first..list.shape[0].min(first + PAIRS_AT_A_TIME);
            block.resize(2 * rows.len(), 0.0);
            list.read(std::slice::from_ref(&rows), &mut block)?;
            for (row, pair) in rows.zip(block.chunks_exact(2)) {
                let index = |value: f64| {
                    let index = whole_number(value).and_then(|index| usize::try_from(index).ok());
                    index.filter(|&index| index < total).ok_or_else(|| {
                        let (label, last) = (&list.label, total - 1);
                        bad_input!("{label} has the index {value} in row {row}, out of range: the patches are numbered 0 to {last}")
                    })
                };
                let [patch, neighbor] = [index(pair[0])?, index(pair[1])?];
                if own.contains(&patch) {
                    pairs.push([patch, neighbor]);
                } else {
                    require!(
                        !all_own,
                        "{} lists in row {row} a neighbour of patch {patch}, which is in another agent's file",
                        list.label
                    );
                }
            }
        }
        Ok(pairs)
    }
}
