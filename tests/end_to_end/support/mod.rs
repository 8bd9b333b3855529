//! What the end-to-end tests share.

mod h5;
mod program;

pub use h5::H5;
pub use program::{Folder, Outcome, Run};

/// The absolute path of a file of this project.
pub fn project_file(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// Asserts that no two corresponding values differ by more than `tolerance`.
#[track_caller]
pub fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(actual.len(), expected.len(), "lengths differ");
    for (index, (actual, expected)) in actual.iter().zip(expected).enumerate() {
        assert!(
            (actual - expected).abs() <= tolerance,
            "at {index}: {actual} is not within {tolerance} of {expected}"
        );
    }
}
