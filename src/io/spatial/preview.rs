//! A small copy of the first training image and its mask, which a dictionary keeps for its report.

use crate::error::Result;
use crate::io::Writer;
use crate::network::Network;
use crate::spatial::assemble;
use crate::spatial::learning::Example;

const LARGEST_SIDE: usize = 256;

/// Every k-th pixel of every k-th row. The values are on the root only.
pub struct Preview {
    /// Rows, columns and channels.
    shape: [usize; 3],
    image: Vec<f64>,
    mask: Vec<f64>,
}

impl Preview {
    /// Collective, for an example that the ranks share.
    pub fn collect(example: &Example, network: &mut Network) -> Result<Self> {
        let (grid, first_row) = (&example.grid, example.image.first_row);
        let step = grid.height.max(grid.width).div_ceil(LARGEST_SIDE);
        let [rows, columns, top] = [grid.height, grid.width, first_row].map(|count| count.div_ceil(step));
        let mut sample = |band: &[f64], channels: usize| {
            let lines = band.chunks(grid.width * channels).skip(top * step - first_row).step_by(step);
            let own: Vec<f64> =
                lines.flat_map(|line| line.chunks(channels).step_by(step)).flatten().copied().collect();
            assemble(&own, top * columns * channels, rows * columns * channels, |_, new| new, network)
        };
        Ok(Self {
            shape: [rows, columns, grid.channels],
            image: sample(&example.image.values, grid.channels)?,
            mask: sample(&example.mask.values, 1)?,
        })
    }

    pub fn write(&self, writer: &mut Writer) {
        let axes = if self.shape[2] > 1 { 3 } else { 2 };
        let mut image = writer.begin::<f64>("preview/image", &self.shape[..axes], true);
        writer.append(&mut image, &self.image);
        let mut mask = writer.begin::<i64>("preview/mask", &self.shape[..2], true);
        writer.append(&mut mask, &self.mask);
    }
}
