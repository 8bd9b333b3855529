//! Files of format 1, as the first release wrote them, stay usable. They are never written again:
//! a change that breaks these tests needs a new format version, and code that reads the old one.

use super::*;

const KINDS: [(&str, Solver); 4] =
    [("fit", COORDINATE), ("robust", ROBUST), ("spatial", SPATIAL), ("dictionary", DICTIONARY)];

fn with_fixture(fixture: &str, name: &str) -> Folder {
    let folder = with_data();
    fs::copy(project_file(&format!("tests/fixtures/format-1/{fixture}")), folder.path(name)).unwrap();
    folder
}

/// The names of all datasets in a group and below it.
fn datasets(group: &hdf5::Group) -> Vec<String> {
    let own = group.datasets().unwrap().into_iter().map(|dataset| dataset.name());
    own.chain(group.groups().unwrap().iter().flat_map(datasets)).collect()
}

#[test]
fn old_checkpoints_resume_and_reach_the_old_results() {
    for (kind, solver) in KINDS {
        let folder = with_fixture(&format!("{kind}.h5.checkpoint"), CHECKPOINT);
        folder.dlasso(2, &solver.with("--resume")).exits(0, &["resuming"]);
        let old = H5::open(project_file(&format!("tests/fixtures/format-1/{kind}.h5")));
        assert_eq!(old.0.attr("format_version").unwrap().read_scalar::<i64>().unwrap(), 1);
        assert_eq!(old.text_attribute("kind"), kind);
        solver.assert_reached(&old.numbers(solver.objective.0), &folder);
        let written = datasets(&folder.open(RESULT).0);
        for name in datasets(&old.0) {
            assert!(written.contains(&name), "a result of {kind} no longer has {name}");
        }
    }
}

#[test]
fn an_old_fit_predicts_as_a_new_one() {
    let folder = with_fixture("fit.h5", "old.h5");
    folder.dlasso(1, COORDINATE.arguments).succeeds();
    let predictions = |result| {
        folder.dlasso(1, &format!("predict {result} birthwt.h5 --lambda min -o predicted.h5")).succeeds();
        folder.open("predicted.h5").numbers("prediction")
    };
    assert_close(&predictions("old.h5"), &predictions(RESULT), 1e-4);
}

#[test]
fn an_old_dictionary_codes_an_image() {
    let folder = with_fixture("dictionary.h5", "atoms.h5");
    folder.copy("configs/data/camera-100.png");
    folder
        .dlasso(1, "spatial --data camera-100.png --dictionary atoms.h5 --patch 4 --lambda 0.05")
        .succeeds();
    assert_eq!(folder.open("spatial.h5").shape("coef")[2], folder.open("atoms.h5").shape("dictionary")[0]);
}

#[test]
fn a_newer_format_is_refused() {
    let folder = with_fixture("fit.h5.checkpoint", CHECKPOINT);
    let file = H5::edit(folder.path(CHECKPOINT));
    file.0.attr("format_version").unwrap().write_scalar(&1000i64).unwrap();
    drop(file);
    folder.dlasso(1, &COORDINATE.with("--resume")).refuses(&["format version 1000", "upgrade"]);
}
