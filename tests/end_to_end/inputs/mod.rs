//! Reading data as users have it, `convert` and `predict`.

mod absence;
mod agents;
mod damaged;
mod diagnosis;
mod formats;
mod images;
mod matrices;
mod metadata;
mod parquet;
mod precedent;
mod predict;
mod saved_tables;
mod sparse_files;
mod summary;
mod tables;

use crate::support::{Folder, assert_close, project_file};

/// A folder with the files that the scripts wrote to `tests/fixtures/inputs`, and `birthwt.csv`.
fn fixtures() -> Folder {
    let folder = Folder::new();
    for file in std::fs::read_dir(project_file("tests/fixtures/inputs")).unwrap() {
        folder.copy(&format!("tests/fixtures/inputs/{}", file.unwrap().file_name().display()));
    }
    folder.copy("configs/data/birthwt.csv");
    folder
}

fn text_of(folder: &Folder, name: &str) -> String {
    std::fs::read_to_string(folder.path(name)).unwrap()
}

/// A short path, solved so exactly that equal data give equal coefficients.
#[derive(Debug)]
struct Fit {
    names: Vec<String>,
    /// λ, intercepts and coefficients, end to end.
    numbers: Vec<f64>,
    stderr: String,
}

impl Fit {
    #[track_caller]
    fn of(folder: &Folder, ranks: usize, arguments: &str) -> Self {
        let settings = "--set model.n_lambda=4 --set model.lambda_min_ratio=0.05 --tol 1e-13 -o fit.h5";
        let stderr = folder.dlasso(ranks, &format!("fit {settings} {arguments}")).succeeds().stderr;
        let result = folder.open("fit.h5");
        assert!(result.numbers("coef").iter().any(|&coefficient| coefficient != 0.0));
        let numbers = ["lambda", "intercept", "coef"].map(|name| result.numbers(name)).concat();
        Self { names: result.strings("feature_names"), numbers, stderr }
    }

    #[track_caller]
    fn equals(self, other: &Self) -> Self {
        let size = other.numbers.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
        assert_close(&self.numbers, &other.numbers, 1e-6 * size);
        self
    }

    #[track_caller]
    fn notes(self, words: &str) -> Self {
        assert_eq!(self.stderr.matches(words).count(), 1, "'{words}' is not once in:\n{}", self.stderr);
        self
    }
}

/// Asserts that `fit` with these arguments is refused, with a message that has the `words`.
#[track_caller]
fn assert_refused(folder: &Folder, ranks: usize, arguments: &str, words: &[&str]) {
    folder.dlasso(ranks, &format!("fit -o refused.h5 {arguments}")).refuses(words);
    assert!(!folder.path("refused.h5").exists());
}

/// The first column of the CSV that `predict` writes; NaN where it is blank.
#[track_caller]
fn predictions(folder: &Folder, arguments: &str) -> Vec<f64> {
    folder.dlasso(1, &format!("predict fit.h5 {arguments} -o out.csv")).succeeds();
    let first = |line: &str| line.split(',').next().unwrap().parse().unwrap_or(f64::NAN);
    text_of(folder, "out.csv").lines().skip(1).map(first).collect()
}
