//! What `report` reads, refuses and writes.

use std::fs;

use super::*;

fn names_in(folder: &Folder) -> Vec<String> {
    let entries = fs::read_dir(folder.path("")).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn results_of_format_1_make_reports() {
    for (kind, figures) in [
        ("fit", ["Error on held-out rows", "Coefficients", "Group norms"]),
        ("robust", ["Row norms", "Map of the bad readings", "Duality gap"]),
        ("spatial", ["Strength", "Label map", "Atoms by group"]),
        ("dictionary", ["Atoms by group", "Error by group", "Time by phase"]),
    ] {
        let page = Page::of(&with_old(kind), "old");
        for figure in figures.map(|title| page.figure(title)) {
            assert!(figure.count("<svg") + figure.count("<img") > 0, "{kind}");
        }
    }
}

#[test]
fn under_a_launcher_one_rank_writes_the_same_report() {
    let folder = with_old("fit");
    let printed = folder.dlasso(3, "report old.h5 -o other.html").succeeds().stdout;
    assert_eq!(printed.matches("Wrote other.html").count(), 1);
    assert_eq!(names_in(&folder), ["old.h5", "other.html"]);
    assert!(fs::read_to_string(folder.path("other.html")).unwrap() == Page::of(&folder, "old").0);
    folder.dlasso(2, "report none.h5").refuses(&["cannot read none.h5"]);
}

#[test]
fn other_files_are_refused_and_an_earlier_report_is_kept() {
    let folder = with_old("fit");
    folder.copy("configs/data/birthwt.h5").copy("configs/data/birthwt.csv");
    folder.copy("tests/fixtures/format-1/robust.h5.checkpoint");
    folder.dlasso(1, "predict old.h5 birthwt.h5 -o predicted.h5").succeeds();
    let whole = fs::read(folder.path("old.h5")).unwrap();
    folder.write("cut.h5", &whole[..whole.len() / 2]);
    H5::edit(folder.path("old.h5")).0.attr("format_version").unwrap().write_scalar(&2i64).unwrap();
    folder.write("report.html", "earlier");
    let before = names_in(&folder);
    for (file, cause) in [
        ("birthwt.csv", "not an HDF5 file"),
        ("birthwt.h5", "not written by dlasso"),
        ("predicted.h5", "`dlasso predict`"),
        ("robust.h5.checkpoint", "dlasso robust --resume"),
        ("cut.h5", "damaged"),
        ("old.h5", "format version 2"),
    ] {
        folder.dlasso(1, &format!("report {file} -o report.html")).refuses(&[file, cause]);
    }
    assert_eq!(fs::read(folder.path("report.html")).unwrap(), b"earlier");
    assert_eq!(names_in(&folder), before);
}

#[test]
fn a_damaged_dataset_is_named() {
    let cases: [(&str, &str, &[usize], &[f64]); 8] = [
        ("fit", "coef", &[1, 2], &[1.0, 2.0]),
        ("fit", "lambda", &[0], &[]),
        ("fit", "groups", &[12], &[99.0; 12]),
        ("fit", "cv/index_min", &[], &[-1.0]),
        ("fit", "network/edges", &[1, 2], &[0.0, 77.0]),
        ("robust", "bad_readings", &[1, 2], &[0.0, 1e9]),
        ("spatial", "strength", &[1, 1], &[0.0]),
        ("dictionary", "samples", &[0], &[]),
    ];
    for (kind, name, shape, values) in cases {
        let folder = with_old(kind);
        replace(&H5::edit(folder.path("old.h5")), name, shape, values);
        folder.dlasso(1, "report old.h5").refuses(&[&format!("old.h5 is damaged: /{name} ")]);
    }
    let folder = with_old("robust");
    H5::edit(folder.path("old.h5")).0.unlink("Y").unwrap();
    folder.dlasso(1, "report old.h5").refuses(&["/Y is missing"]);
}

#[test]
fn the_result_is_never_overwritten() {
    let folder = with_old("robust");
    let before = fs::read(folder.path("old.h5")).unwrap();
    std::os::unix::fs::symlink("old.h5", folder.path("old.html")).unwrap();
    for arguments in ["report old.h5 -o ./old.h5", "report old.h5"] {
        folder.dlasso(1, arguments).refuses(&["is the input old.h5"]);
    }
    folder.dlasso(1, "report old.h5 -o nowhere/report.html").refuses(&["nowhere/report.html"]);
    assert!(fs::read(folder.path("old.h5")).unwrap() == before);
}

#[test]
fn a_write_that_fails_leaves_no_file() {
    let folder = with_old("fit");
    let mut command = Folder::launching("sh");
    command.args(["-c", "ulimit -f 16; exec \"$0\" report old.h5", env!("CARGO_BIN_EXE_dlasso")]);
    folder.start(command).wait().exits(1, &["cannot write old.html"]);
    assert_eq!(names_in(&folder), ["old.h5"]);
}

/// A string is stored as the address of a heap and an index into it, which HDF5 1.10 follows unchecked.
#[test]
fn damage_that_crashes_the_library_is_refused() {
    let folder = with_old("fit");
    let mut bytes = fs::read(folder.path("old.h5")).unwrap();
    let heap = bytes.windows(4).position(|window| window == b"GCOL").unwrap() as u64;
    let address = bytes.windows(8).position(|window| window == heap.to_le_bytes()).unwrap();
    bytes[address + 8..address + 12].copy_from_slice(&0x7fff_ffff_u32.to_le_bytes());
    folder.write("old.h5", bytes);
    for ranks in [1, 2] {
        folder.dlasso(ranks, "report old.h5").refuses(&["old.h5"]);
    }
    assert_eq!(names_in(&folder), ["old.h5"]);
}
