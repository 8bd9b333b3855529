//! Unusual inputs that must solve.

use super::*;

/// Solves `data` with every method, and returns the last one's folder.
#[track_caller]
fn solves(data: &Data, ranks: usize) -> Folder {
    let folder = Folder::new();
    data.write(&folder, "data.h5");
    for method in METHODS {
        folder
            .dlasso(ranks, &format!("robust --data data.h5 --lambda 0.1 --topology line --method {method}"))
            .succeeds();
        data.optimum(&folder);
    }
    folder
}

#[test]
fn all_zero_measurements_give_zero() {
    let data = Data { m: vec![0.0; 8 * 24], ..Data::small() };
    assert_eq!(data.optimum(&solves(&data, 2)), 0.0);
}

#[test]
fn all_zero_matrices_leave_everything_to_the_errors() {
    let data = Data { a: vec![0.0; 8 * 24 * 60], ..Data::small() };
    assert_eq!(solves(&data, 1).open("robust.h5").numbers("S"), data.m);
}

#[test]
fn missing_readings_are_left_out_even_all_of_a_signal() {
    let mut data = Data::small();
    data.m[2 * 24..3 * 24].fill(f64::NAN);
    data.m.iter_mut().step_by(17).for_each(|reading| *reading = f64::NAN);
    let result = solves(&data, 3).open("robust.h5");
    assert_eq!(result.numbers("missing_readings"), places(&data.m, 24, f64::is_nan));
    assert_eq!(result.numbers("Y")[2 * 60..3 * 60], [0.0; 60]);
    solves(&Data { m: vec![f64::NAN; 8 * 24], ..data }, 1);
}

#[test]
fn matrices_of_deficient_rank_solve() {
    let mut data = Data::small();
    for matrix in data.a.chunks_mut(24 * 60) {
        matrix.copy_within(..8 * 60, 16 * 60);
        matrix[8 * 60..9 * 60].fill(0.0);
        matrix.chunks_mut(60).for_each(|row| (row[1], row[2]) = (row[0], 0.0));
    }
    solves(&data, 2);
}

#[test]
fn ranks_without_a_signal_relay() {
    let Data { a, m, .. } = Data::small();
    solves(&Data { shape: [2, 24, 60], a: a[..2 * 24 * 60].to_vec(), m: m[..2 * 24].to_vec() }, 4);
}

#[test]
fn a_common_matrix_gives_the_answer_of_its_copies() {
    let folder = Folder::new();
    for missing in [0.0, 0.02] {
        let generate = format!("generate robust -L 7 -N 50 -M 30 --common --missing {missing} -o common.h5");
        folder.dlasso(1, &generate).succeeds();
        assert_eq!(folder.open("common.h5").shape("A"), [30, 50]);
        let data = Data::read(&folder.open("common.h5"));
        let copies = Data { a: data.a.repeat(7), ..data.clone() };
        let expected = copies.optimum(&solves(&copies, 1));
        for (method, ranks) in METHODS.into_iter().zip([1, 4, 1]) {
            folder
                .dlasso(ranks, &format!("robust --data common.h5 --lambda 0.1 --method {method}"))
                .succeeds();
            assert!((data.optimum(&folder) / expected - 1.0).abs() <= 1e-6);
        }
    }
}

#[test]
fn one_file_per_agent_is_the_same_problem_as_one_file_for_all() {
    let folder = Folder::new();
    let generate = "generate robust -L 5 -N 40 -M 20";
    folder.dlasso(1, &format!("{generate} -o all.h5")).succeeds();
    folder.dlasso(1, &format!("{generate} --agents 3 -o agent-{{rank}}.h5")).succeeds();
    // The last agent has one signal, which it may store without the first axis.
    let last = Data::read(&folder.open("agent-2.h5"));
    folder.create("agent-2.h5").put("A", &[20, 40], &last.a).put("M", &[20], &last.m);
    folder.dlasso(1, "robust --data all.h5 --lambda 0.1 --time-limit 0").exits(4, &[]);
    folder.dlasso(3, "robust --data agent-{rank}.h5 --lambda 0.1 --resume").exits(0, &["resuming"]);
    Data::read(&folder.open("all.h5")).optimum(&folder);
    assert_eq!(folder.open("robust.h5").numbers("owner"), [0.0, 0.0, 1.0, 1.0, 2.0]);
}

#[test]
fn threads_change_nothing() {
    let folder = Folder::new();
    folder.dlasso(1, "generate robust -L 16 -N 500 -M 70 -o data.h5").succeeds();
    let signals = |threads| {
        folder.dlasso(1, &format!("robust --data data.h5 --tol 1e-3 --threads {threads}")).succeeds();
        folder.open("robust.h5").numbers("Y")
    };
    assert!(relative_error(&signals(2), &signals(1)) < 1e-9);
}

#[test]
fn matrices_large_enough_for_a_single_precision_copy_reach_a_gap_far_below_its_rounding() {
    let folder = Folder::new();
    folder.dlasso(1, "generate robust -L 36 -N 1003 -M 61 --missing 0.02 -o data.h5").succeeds();
    folder.dlasso(1, "robust --data data.h5 --tol 1e-11").succeeds();
    assert!(Data::read(&folder.open("data.h5")).certify(&folder.open("robust.h5"))[1] <= 1e-11);
}
