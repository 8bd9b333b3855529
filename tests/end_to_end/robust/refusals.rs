//! Bad input ends every rank with status 2 and one message.

use super::*;

#[test]
fn mismatched_shapes_are_refused() {
    let folder = Folder::new();
    let ones = |shape: &[usize]| vec![1.0; shape.iter().product()];
    let cases: [(&[usize], &[usize], &str); 6] = [
        (&[3, 4, 5], &[2, 4], "[3, 4, 5]"),
        (&[3, 4, 5], &[3, 5], "[3, 5]"),
        (&[4, 5], &[4, 3], "[4, 3]"),
        (&[5], &[3, 5], "[L, M, N]"),
        (&[3, 4, 0], &[3, 4], "empty"),
        (&[4, 5], &[0, 4], "no signals"),
    ];
    for (ranks, (a, m, word)) in [2, 1].into_iter().cycle().zip(cases) {
        folder.create("data.h5").put("A", a, &ones(a)).put("M", m, &ones(m));
        folder.dlasso(ranks, "robust --data data.h5").refuses(&["data.h5", word]);
    }
    for (rank, length) in [5, 6].into_iter().enumerate() {
        folder.create(&format!("{rank}.h5")).put("A", &[4, length], &ones(&[4, length])).put(
            "M",
            &[4],
            &[1.0; 4],
        );
    }
    folder.dlasso(2, "robust --data {rank}.h5").refuses(&["1.h5", "N = 5", "N = 6"]);
    folder.dlasso(3, "robust --data {rank}.h5").refuses(&["2.h5"]);
    assert!(!folder.path("robust.h5").exists());
}

#[test]
fn a_value_that_is_not_finite_on_one_rank_is_refused_with_its_place() {
    let folder = Folder::new();
    for value in [f64::INFINITY, f64::NAN, -1e200] {
        let mut data = Data::small();
        data.a[(7 * 24 + 3) * 60 + 11] = value;
        data.write(&folder, "data.h5");
        folder.dlasso(2, "robust --data data.h5").refuses(&["'A'", "[7, 3, 11]"]);
    }
    let mut data = Data::small();
    data.m[6 * 24 + 2] = f64::NEG_INFINITY;
    data.write(&folder, "data.h5");
    folder.dlasso(3, "robust --data data.h5").refuses(&["'M'", "-inf", "[6, 2]"]);
}

#[test]
fn bad_settings_are_refused_by_name() {
    let folder = with_small_problem();
    folder.dlasso(2, "robust --data robust-small.h5 --lambda 0").refuses(&["model.lambda", "positive"]);
    for setting in [
        "model.lambda=-1",
        "model.lambda=inf",
        "model.noise=laplace",
        "solver.averaging=dynamic1",
        "solver.inner_steps=0",
        "solver.penalty=0",
        "solver.h_max=0",
        "solver.memory=1MB",
    ] {
        let key = setting.split('=').next().unwrap();
        folder.dlasso(1, &format!("{SMALL} --set {setting}")).refuses(&[key]);
    }
}

#[test]
fn a_reference_must_fit_and_is_never_overwritten() {
    let folder = with_small_problem();
    folder.create("other.h5").put("Y", &[1, 2], &[0.0; 2]);
    let arguments = format!("{SMALL} --set output.reference=other.h5");
    folder.dlasso(2, &arguments).refuses(&["output.reference", "[8, 60]"]);
    folder.dlasso(1, &format!("{arguments} -o other.h5")).refuses(&["is the input"]);
}

#[test]
fn the_generator_refuses_impossible_problems() {
    let folder = Folder::new();
    for flag in ["--signals 0", "--support 201", "--corrupted 1.5", "--missing -0.1", "--agents 2"] {
        let name = flag.split(' ').next().unwrap();
        folder.dlasso(1, &format!("generate robust -o data.h5 {flag}")).refuses(&[name]);
    }
    assert!(!folder.path("data.h5").exists());
}
