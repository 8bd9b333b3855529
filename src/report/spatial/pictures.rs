//! The scale of an image, and pictures of a map of labels and of atoms.

use crate::io::spatial::Picture;
use crate::spatial::{Dictionary, Grid};

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const PALETTE: [[u8; 3]; 7] = [
    [230, 159, 0],
    [86, 180, 233],
    [0, 158, 115],
    [240, 228, 66],
    [0, 114, 178],
    [213, 94, 0],
    [204, 121, 167],
];

/// An atom is drawn at least this many pixels wide.
const ATOM_PIXELS: usize = 32;
const ATOM_BORDER: usize = 2;

/// The values to draw as black and white: 0 and 1, unless the image is plainly on another scale.
pub fn black_and_white([lowest, highest]: [f64; 2]) -> [f64; 2] {
    if lowest >= -2.0 && highest <= 3.0 { [0.0, 1.0] } else { [lowest, highest] }
}

/// The colour of the group of each patch. With a `grid`, each pixel of the image takes that of the
/// patch whose centre is nearest; without one, a patch is a pixel.
pub fn label_map(groups: &[usize], [rows, columns]: [usize; 2], grid: Option<&Grid>) -> Picture {
    let nearest = |grid: &Grid, extent: usize| -> Vec<usize> {
        let starts: Vec<usize> = grid.starts(extent).collect();
        let borders: Vec<usize> =
            starts.windows(2).map(|pair| (pair[0] + pair[1] + grid.patch) / 2).collect();
        (0..extent).map(|pixel| borders.partition_point(|&border| border <= pixel)).collect()
    };
    let (down, across) = match grid {
        Some(grid) => (nearest(grid, grid.height), nearest(grid, grid.width)),
        None => ((0..rows).collect(), (0..columns).collect()),
    };
    let pixels = down.iter().flat_map(|row| across.iter().map(move |column| groups[row * columns + column]));
    Picture::new([down.len(), across.len(), 3], pixels.flat_map(group_color))
}

/// Every atom at full contrast, framed in its group's colour. Each group starts a new row.
pub fn atom_sheet(dictionary: &Dictionary, patch: usize, channels: usize) -> Picture {
    let zoom = ATOM_PIXELS.div_ceil(patch);
    let cell = zoom * patch + 2 * ATOM_BORDER;
    let largest_group = dictionary.groups.iter().map(Vec::len).max().unwrap_or(1);
    let columns = largest_group.min(16.max(dictionary.count().isqrt()));
    let rows = dictionary
        .groups
        .iter()
        .enumerate()
        .flat_map(|(group, atoms)| atoms.chunks(columns).map(move |row| (group, row)));
    let width = columns * cell;
    let mut values = Vec::new();
    for (group, row) in rows {
        let top = values.len();
        values.extend(std::iter::repeat_n(group_color(group), cell * width));
        for (column, atom) in row.iter().map(|&atom| dictionary.atom(atom)).enumerate() {
            let peak = atom.iter().fold(f64::MIN_POSITIVE, |peak, value| peak.max(value.abs()));
            for (y, x) in (0..zoom * patch).flat_map(|y| (0..zoom * patch).map(move |x| (y, x))) {
                let pixel = &atom[(y / zoom * patch + x / zoom) * channels..];
                values[top + (ATOM_BORDER + y) * width + column * cell + ATOM_BORDER + x] =
                    [0, 1, 2].map(|channel| 0.5 + 0.5 * pixel[channel % channels] / peak);
            }
        }
    }
    Picture::new([values.len() / width, width, 3], values.into_iter().flatten())
}

/// Past the palette, hues step round the circle by the golden angle.
pub fn group_color(group: usize) -> [f64; 3] {
    PALETTE.get(group).map_or_else(
        || {
            let (hue, lightness) = (2.399_963 * group as f64, 0.35 + 0.15 * (group % 3) as f64);
            [0.0, 1.0, 2.0].map(|third| lightness + 0.33 * (hue + third * std::f64::consts::TAU / 3.0).cos())
        },
        |color| color.map(|level| f64::from(level) / 255.0),
    )
}
