//! The manual's commands run, and its links lead somewhere.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use crate::support::{Folder, project_file};

/// These build the program or the Python package, which the tests do themselves, or are the tests.
const NOT_RUN: [&str; 3] = ["cargo install", "pip install", "scripts/test.sh"];

/// Runs all `sh` blocks of a page as one script, in a folder that looks like a checkout.
fn run_commands_of(page: &str) -> Folder {
    let text = fs::read_to_string(project_file(page)).unwrap();
    let lines = text.split("```sh\n").skip(1).flat_map(|block| block.split("```").next().unwrap().lines());
    let script: Vec<&str> =
        lines.filter(|line| !NOT_RUN.iter().any(|start| line.starts_with(start))).collect();

    let folder = Folder::new();
    for name in ["configs", "scripts"] {
        symlink(project_file(name), folder.path(name)).unwrap();
    }
    let programs = Path::new(env!("CARGO_BIN_EXE_dlasso")).parent().unwrap();
    let prelude = r#"PATH="$DLASSO_BIN:$PATH"; mpirun() { command "${MPIRUN:-mpirun}" "$@"; }"#;
    let mut shell = Folder::launching("bash");
    shell.env("DLASSO_BIN", programs).args(["-euc", &format!("{prelude}\n{}", script.join("\n"))]);
    folder.start(shell).wait().succeeds();
    folder
}

#[test]
fn the_commands_of_the_readme_run() {
    let folder = run_commands_of("README.md");
    assert_eq!(folder.open("birthwt-fit.h5").shape("traffic/exchanges"), [10]);
    for written in ["birthwt-fit.html", "predictions.csv", "denoised.png"] {
        assert!(folder.path(written).is_file(), "{written} is missing");
    }
}

#[test]
fn the_commands_of_the_tutorial_run() {
    let folder = run_commands_of("docs/tutorial.md");
    let predictions = fs::read_to_string(folder.path("table/weights.csv")).unwrap();
    let grams: Vec<f64> = predictions.lines().skip(1).map(|line| line.parse().unwrap()).collect();
    assert!(matches!(grams[..], [first, second] if 1500.0 < second && second < first && first < 4000.0));
    assert_eq!(folder.open("table/clinics.h5").shape("cv/errors"), [2, 100]);
}

#[test]
fn the_examples_of_each_model_run() {
    let folder = run_commands_of("docs/models.md");
    assert_eq!(folder.open("glass.h5").shape("coef"), [100, 6, 9]);
    assert!(folder.path("veteran.html").is_file());
}

#[test]
fn the_commands_for_genotypes_run() {
    let folder = run_commands_of("docs/genotypes.md");
    assert_eq!(fs::read_to_string(folder.path("scores.csv")).unwrap().lines().count(), 2001);
    assert!(fs::read_to_string(folder.path("trait.html")).unwrap().contains("along the chromosomes"));
}

#[test]
fn every_link_leads_to_a_file() {
    let pages = fs::read_dir(project_file("docs")).unwrap().map(|entry| entry.unwrap().path());
    for page in pages.filter(|path| path.is_file()).chain([PathBuf::from(project_file("README.md"))]) {
        for link in fs::read_to_string(&page).unwrap().split("](").skip(1) {
            let target = link.split([')', '#']).next().unwrap();
            let is_there = target.starts_with("https:") || page.parent().unwrap().join(target).exists();
            assert!(is_there, "{} links to {target}", page.display());
        }
    }
}
