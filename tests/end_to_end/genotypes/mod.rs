//! `dlasso fit`, `predict` and `generate` with PLINK files.

mod cohort;
mod fits;
mod people;
mod plink;
mod refusals;
mod simulated;
mod variants;

use cohort::Cohort;

use crate::fit::fit;
use crate::support::{Folder, H5, assert_close};

/// A short, precise path.
const PATH: &str = "--set model.n_lambda=10 --set model.lambda_min_ratio=0.3 --set solver.tol=1e-10";

/// Asserts that two fits have the same λ values and objectives, with gaps to show for them.
#[track_caller]
fn assert_same_path(fit: &H5, reference: &H5) {
    assert_close(&fit.numbers("lambda"), &reference.numbers("lambda"), 1e-9);
    assert_close(
        &fit.numbers("objective"),
        &reference.numbers("objective"),
        3e-10 * reference.scalar("null_objective"),
    );
    assert!(fit.numbers("gap").iter().all(|&gap| gap <= 1e-10));
}

/// The rows of a table without quotes, after its header.
fn rows_of(folder: &Folder, name: &str) -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(folder.path(name)).unwrap();
    text.lines().skip(1).map(|line| line.split([',', '\t']).map(String::from).collect()).collect()
}

/// The last column of such a table, with NaN where it is blank.
fn last_column(folder: &Folder, name: &str) -> Vec<f64> {
    rows_of(folder, name).iter().map(|row| row[row.len() - 1].parse().unwrap_or(f64::NAN)).collect()
}
