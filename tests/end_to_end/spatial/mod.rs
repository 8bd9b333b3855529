//! `dlasso spatial` and `dlasso dictionary`.

mod checkpoints;
mod denoising;
mod dictionary;
mod images;
mod patches;
mod refusals;

use crate::support::{Folder, H5, project_file};

/// 6 × 5 patches of 16 values, 36 atoms in 9 groups, and Clarabel's optima at λ = 0.03.
const SMALL: &str = "tests/fixtures/spatial/spatial-small.h5";

/// A folder with the named files of `configs/data`, and the small problem.
fn folder_with(data: &[&str]) -> Folder {
    let folder = Folder::new();
    folder.copy(SMALL);
    for name in data {
        folder.copy(&format!("configs/data/{name}"));
    }
    folder
}

fn small() -> H5 {
    H5::open(project_file(SMALL))
}

/// The grey levels of a picture, from 0 to 1.
fn greys(path: impl AsRef<std::path::Path>) -> Vec<f64> {
    image::open(path).unwrap().to_luma16().iter().map(|&level| f64::from(level) / 65535.0).collect()
}

fn psnr(image: &[f64], truth: &[f64]) -> f64 {
    assert_eq!(image.len(), truth.len());
    -10.0 * (image.iter().zip(truth).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / truth.len() as f64).log10()
}

#[track_caller]
fn assert_objective(result: &H5, expected: f64, tolerance: f64) {
    crate::support::assert_close(&[result.scalar("objective") / expected], &[1.0], tolerance);
}
