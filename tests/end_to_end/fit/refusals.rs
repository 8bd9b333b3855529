//! Bad input ends every rank with status 2 and one message, and loses nothing.

use super::Data;
use crate::support::{Folder, project_file};

/// Each case has arguments, and words that its message must have.
fn assert_refused(folder: &Folder, ranks: usize, cases: &[(&str, &[&str])]) {
    folder.write("fit.h5", "an earlier result");
    for (arguments, words) in cases {
        folder.dlasso(ranks, &format!("fit --data data.h5 {arguments}")).refuses(words);
        assert_eq!(std::fs::read(folder.path("fit.h5")).unwrap(), b"an earlier result");
    }
}

fn birthwt() -> Folder {
    let folder = Folder::new();
    Data::birthwt().save(&folder);
    folder
}

#[test]
fn bad_settings_are_refused() {
    assert_refused(
        &birthwt(),
        1,
        &[
            ("--set model.lamda=1", &["model.lamda", "model.lambda"]),
            ("--lambda -1", &["model.lambda", "-1"]),
            ("--lambda nan", &["model.lambda"]),
            ("--tol 0", &["solver.tol must be positive"]),
            ("--alpha 2", &["model.alpha"]),
            ("--method fast", &["solver.method", "coordinate"]),
            ("--set solver.relaxation=2", &["solver.relaxation"]),
            ("--groups groups --set model.group_weights=[1,2]", &["2 values", "8 groups"]),
            (
                "--groups groups --set model.group_weights=[1,1,1,1,1,1,1,-1]",
                &["model.group_weights", "negative"],
            ),
            ("--groups groups --set model.fusion=1", &["model.fusion", "groups"]),
            ("--method coordinate --set model.fusion=1", &["model.fusion", "consensus"]),
            ("--cv 1", &["cv.folds", "at least 2"]),
            ("--cv 190", &["190 folds", "189 rows"]),
            ("--cv agents", &["only one fold"]),
            ("--loss logistic", &["two"]),
        ],
    );
}

#[test]
fn bad_graphs_are_refused() {
    assert_refused(
        &birthwt(),
        4,
        &[
            ("--set network.edges=[[0,1],[2,3]]", &["{0, 1}", "{2, 3}"]),
            ("--set network.edges=[[0,1],[1,2],[2,4]]", &["rank 4 does not exist"]),
        ],
    );
}

#[test]
fn an_output_that_is_the_input_or_cannot_be_written_is_refused() {
    let folder = birthwt();
    let before = std::fs::read(folder.path("data.h5")).unwrap();
    let cases: [(&str, &[&str]); 4] = [
        ("-o ./data.h5", &["is the input"]),
        ("--coefficients data.h5", &["is the input"]),
        ("-o missing/fit.h5", &["cannot write", "missing/fit.h5"]),
        ("-o .", &["folder"]),
    ];
    assert_refused(&folder, 2, &cases);
    assert_eq!(std::fs::read(folder.path("data.h5")).unwrap(), before);
}

#[test]
fn a_bad_value_on_one_rank_is_refused_by_all() {
    for (value, words) in [
        (f64::NAN, &["data.h5", "row 181", "column"][..]),
        (f64::INFINITY, &["data.h5", "row 181"]),
        (1e200, &["x5", "too large"]),
    ] {
        let (folder, mut data) = (Folder::new(), Data::birthwt());
        data.x[180][4] = value;
        data.save(&folder);
        assert_refused(&folder, 3, &[("", words), ("--method consensus --set solver.route=residual", words)]);
    }
}

#[test]
fn folds_weights_and_classes_that_cannot_be_fitted_are_refused() {
    let folder = Folder::new();
    let of_rows = |value: fn(usize) -> f64| (0..189).map(value).collect::<Vec<_>>();
    Data::birthwt()
        .save(&folder)
        .put("one", &[189], &[1.0; 189])
        .put("zero", &[189], &[0.0; 189])
        .put("negative", &[189], &of_rows(|row| if row == 170 { -1.0 } else { 1.0 }))
        .put("parity", &[189], &of_rows(|row| (row % 2) as f64))
        .put("three", &[189], &of_rows(|row| if row == 188 { 2.0 } else { (row % 2) as f64 }));
    assert_refused(
        &folder,
        3,
        &[
            ("--cv one", &["only one fold"]),
            ("--cv agents --set data.rows_per_rank=[100,0,89]", &["rank 1", "empty"]),
            ("--cv parity --weights parity", &["fold '0' is empty"]),
            ("--weights negative", &["negative", "171"]),
            ("--weights zero", &["weight 0"]),
            ("--loss logistic --response three", &["two"]),
            ("--loss logistic --response parity --cv parity", &["fold '0'", "one class"]),
        ],
    );
}

#[test]
fn a_job_that_cannot_fit_is_refused_with_the_figure_that_check_predicts() {
    let folder = Folder::new();
    // What the solver keeps of each row cannot stay in the file.
    let shape = "--rows 400000 --columns 2 --group-size 1 --active 1";
    folder.dlasso(1, &format!("generate regression {shape} --loss logistic -o data.h5")).succeeds();
    let flags = "--set model.loss=logistic --set solver.memory=60MB";
    let checked =
        folder.dlasso(1, &format!("check --data data.h5 --ranks 2 {flags}")).refuses(&["memory"]).stdout;
    let figure = checked.split("about ").nth(1).unwrap().split(" a rank").next().unwrap();
    assert!(checked.contains("200000, 200000 rows") && checked.contains("MORE than"), "{checked}");
    assert_refused(&folder, 2, &[(flags, &[figure, "ranks with that much each would do"])]);
}

#[test]
fn check_finds_the_command_of_every_example_and_solves_nothing() {
    let folder = Folder::new();
    for (config, command) in [
        ("birthwt", "fit"),
        ("robust-small", "robust"),
        ("spatial-denoise", "spatial"),
        ("dictionary-textures", "dictionary"),
    ] {
        let outcome = folder
            .dlasso(1, &format!("check {} --ranks 3", project_file(&format!("configs/{config}.toml"))))
            .succeeds();
        assert!(outcome.stdout.contains(&format!("`dlasso {command}`")), "{}", outcome.stdout);
    }
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 0);
    folder
        .dlasso(1, &format!("check {} --set model.alpha=3", project_file("configs/birthwt.toml")))
        .refuses(&["model.alpha"]);
}

#[test]
fn an_output_keeps_its_protection_and_is_not_written_twice() {
    use std::os::unix::fs::PermissionsExt;
    let folder = Folder::new();
    let fit = format!("fit {} --lambda 1 -o fit.h5", project_file("configs/birthwt.toml"));
    folder.dlasso(1, &format!("{fit} --coefficients ./fit.h5")).refuses(&["the same file"]);
    let protect =
        |mode| std::fs::set_permissions(folder.path("fit.h5"), PermissionsExt::from_mode(mode)).unwrap();
    folder.write("fit.h5", "earlier");
    protect(0o444);
    folder.dlasso(1, &fit).refuses(&["write-protected"]);
    protect(0o600);
    folder.dlasso(1, &fit).succeeds();
    assert_eq!(folder.path("fit.h5").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}
