//! The atoms of a dictionary: a small picture for each group, within a budget of pixels.

use super::html::{self, Figure, Html};
use crate::error::Result;
use crate::io::spatial::Picture;
use crate::io::stored::{Atoms, spread};
use crate::report::plot::Color;
use crate::report::spatial::group_color;

/// The most pixels in all atoms drawn.
const PIXELS: usize = 200_000;
const MOST_GROUPS: usize = 120;
const MOST_IN_GROUP: usize = 256;
/// Larger atoms are sampled down to this side, or to this length where they are no images.
const LARGEST_SIDE: usize = 64;
const LONGEST: usize = 200;
/// About how many pixels of the page an atom takes across.
const SHOWN_SIDE: usize = 36;

pub fn facts(atoms: &Atoms) -> [(&'static str, String); 2] {
    [("Atoms", atoms.dictionary.count().to_string()), ("Groups", atoms.names.len().to_string())]
}

/// The colour of a group in a label map.
pub fn color(group: usize) -> Color {
    let [red, green, blue] = group_color(group).map(|level| (255.0 * level).round() as u8);
    Color(red, green, blue)
}

pub fn section(atoms: &Atoms) -> Result<Html> {
    let (dictionary, tile) = (&atoms.dictionary, Tile::of(atoms));
    let room = PIXELS / ((tile.rows.len() + 1) * (tile.columns.len() + 1));
    let groups = dictionary.groups.len().min(MOST_GROUPS).min(room);
    let (mut pictures, mut drawn) = (Vec::new(), 0);
    for (group, members) in dictionary.groups.iter().enumerate().take(groups) {
        let members = members.iter().take(MOST_IN_GROUP.min(room / groups));
        let members: Vec<&[f64]> = members.map(|&atom| dictionary.atom(atom)).collect();
        drawn += members.len();
        pictures.push((color(group), atoms.names[group].clone(), tile.sheet(&members)));
    }
    let mut caption = match atoms.patch {
        Some([side, _]) => format!("Atoms of {side} × {side} pixels"),
        None => format!("Each row is an atom of {} values", dictionary.length),
    };
    caption += ", each at full contrast with zero as mid-grey.";
    if drawn < dictionary.count() {
        caption += &format!(" {drawn} of the {} are drawn.", dictionary.count());
    }
    let zoom = if atoms.patch.is_some() { (SHOWN_SIDE / (tile.columns.len() + 1)).max(1) } else { 4 };
    Ok(html::section("Dictionary", [Figure::gallery("Atoms by group", &pictures, zoom)?.caption(&caption)]))
}

/// The values of an atom that are drawn: the offsets of its rows, and of the pixels in a row.
struct Tile {
    rows: Vec<usize>,
    columns: Vec<usize>,
    channels: usize,
}

impl Tile {
    fn of(atoms: &Atoms) -> Self {
        let Some([side, channels]) = atoms.patch else {
            return Self {
                rows: vec![0; 2],
                columns: spread(atoms.dictionary.length, LONGEST).collect(),
                channels: 1,
            };
        };
        let offsets = |stride: usize| spread(side, LARGEST_SIDE).map(|pixel| pixel * stride).collect();
        Self { rows: offsets(side * channels), columns: offsets(channels), channels }
    }

    /// The atoms on white, a pixel apart, in a block that is about square.
    fn sheet(&self, atoms: &[&[f64]]) -> Picture {
        let [down, across] = [self.rows.len() + 1, self.columns.len() + 1];
        let in_row = ((atoms.len() * down) as f64 / across as f64).sqrt().ceil() as usize;
        let in_row = if self.rows.len() == self.columns.len() { in_row } else { 1 };
        let shape = [atoms.len().div_ceil(in_row) * down - 1, in_row * across - 1, self.channels];
        let mut values = vec![1.0; shape.iter().product()];
        for (place, atom) in atoms.iter().enumerate() {
            let peak = atom.iter().fold(f64::MIN_POSITIVE, |peak, value| peak.max(value.abs()));
            for (y, row) in (place / in_row * down..).zip(&self.rows) {
                for (x, column) in (place % in_row * across..).zip(&self.columns) {
                    let pixel = &mut values[(y * shape[1] + x) * self.channels..][..self.channels];
                    pixel
                        .iter_mut()
                        .zip(&atom[row + column..])
                        .for_each(|(shade, value)| *shade = 0.5 + 0.5 * value / peak);
                }
            }
        }
        Picture::new(shape, values.into_iter())
    }
}
