//! Every method reaches the minimiser, on any number of ranks and in any units.

use super::*;

fn reaches_the_expected_minimiser(method: &str) {
    let folder = with_small_problem();
    let known = folder.open("robust-small.h5");
    assert_eq!(known.scalar("expected/lambda"), 0.1);
    let active = row_norms(&known.numbers("expected/Y"), 60).iter().filter(|&&norm| norm > 1e-4).count();
    for (ranks, network) in
        [(1, ""), (3, "--topology line"), (8, "--topology ring --set network.reduce=tree")]
    {
        folder.dlasso(ranks, &format!("{SMALL} --method {method} {network}")).succeeds();
        let result = folder.open("robust.h5");
        assert!((Data::small().optimum(&folder) / known.scalar("expected/objective") - 1.0).abs() <= 1e-6);
        for name in ["Y", "S"] {
            assert!(
                relative_error(&result.numbers(name), &known.numbers(&format!("expected/{name}"))) < 1e-3
            );
        }
        assert_eq!(result.numbers("support").len(), active);
    }
}

#[test]
fn projection_reaches_the_expected_minimiser() {
    reaches_the_expected_minimiser("projection");
}

#[test]
fn consensus_reaches_the_expected_minimiser() {
    reaches_the_expected_minimiser("consensus");
}

#[test]
fn linearized_reaches_the_expected_minimiser() {
    reaches_the_expected_minimiser("linearized");
}

#[test]
fn every_method_solves_the_gaussian_model() {
    let folder = with_small_problem();
    for method in METHODS {
        folder.dlasso(2, &format!("{SMALL} --method {method} --noise gaussian")).succeeds();
        Data::small().optimum(&folder);
        assert_eq!(folder.open("robust.h5").shape("bad_readings"), [0, 2]);
    }
}

#[test]
fn the_units_of_the_data_change_neither_the_answer_nor_the_effort() {
    let folder = Folder::new();
    for method in METHODS {
        let solve = |a_unit: f64, m_unit: f64| {
            let mut data = Data::small();
            data.a.iter_mut().for_each(|value| *value *= a_unit);
            data.m.iter_mut().for_each(|value| *value *= m_unit);
            data.write(&folder, "data.h5");
            let lambda = 0.1 / a_unit;
            folder
                .dlasso(1, &format!("robust --data data.h5 --method {method} --lambda {lambda:e}"))
                .succeeds();
            [data.optimum(&folder) * a_unit / m_unit, folder.open("robust.h5").scalar("iterations")]
        };
        let [objective, iterations] = solve(1.0, 1.0);
        for [scaled, effort] in [solve(1e-6, 1e8), solve(1e5, 1e-8)] {
            assert!((scaled / objective - 1.0).abs() <= 1e-6);
            assert!(effort < 2.0 * iterations, "{method}: {effort} iterations, against {iterations}");
        }
    }
}

#[test]
fn a_topology_makes_consensus_the_default_with_one_exchange_an_iteration() {
    let folder = with_small_problem();
    assert!(folder.dlasso(1, SMALL).succeeds().stdout.contains("projection"));
    assert!(folder.dlasso(4, &format!("{SMALL} --topology star")).succeeds().stdout.contains("consensus"));
    let result = folder.open("robust.h5");
    assert_eq!(result.numbers("traffic/exchanges"), [result.scalar("iterations"); 4]);
    assert_eq!(result.numbers("history/exchanges"), result.numbers("history/iteration"));
    assert_eq!(result.numbers("owner"), [0.0, 0.0, 1.0, 1.0, 2.0, 2.0, 3.0, 3.0]);
}

#[test]
fn the_iteration_cap_gives_status_3_with_the_true_gap() {
    let folder = with_small_problem();
    for method in METHODS {
        let arguments = format!("{SMALL} --method {method} --set solver.max_iterations=7");
        folder.dlasso(1, &arguments).exits(3, &["solver.max_iterations"]);
        let result = folder.open("robust.h5");
        assert!(Data::small().certify(&result)[1] > 1e-6);
        assert_eq!(
            (result.scalar("iterations"), result.text_attribute("status")),
            (7.0, "not_converged".into())
        );
    }
}

#[test]
fn the_history_follows_the_error_against_a_reference() {
    let folder = with_small_problem();
    folder.dlasso(1, &format!("{SMALL} --tol 1e-10 -o exact.h5")).succeeds();
    let arguments = format!("{SMALL} --method linearized --tol 1e-3 --set output.reference=exact.h5");
    folder.dlasso(2, &arguments).succeeds();
    let [result, exact] = ["robust.h5", "exact.h5"].map(|name| folder.open(name));
    let stacked = |file: &H5| [file.numbers("Y"), file.numbers("S")].concat();
    let last = |name: &str| *result.numbers(&format!("history/{name}")).last().unwrap();
    assert!(
        (last("relative_error") / relative_error(&stacked(&result), &stacked(&exact)) - 1.0).abs() < 1e-9
    );
    assert_eq!([last("gap"), last("objective")], [result.scalar("gap"), result.scalar("objective")]);
    for name in ["rounds", "bytes"] {
        assert!(result.numbers(&format!("history/{name}")).is_sorted_by(|a, b| a < b));
        assert!(last(name) < result.scalar(&format!("traffic/{name}")));
    }
    assert!(!exact.0.link_exists("history/relative_error"));
}

#[test]
fn the_example_configs_run() {
    let folder = Folder::new();
    for (name, ranks) in [("small", 1), ("ring", 4)] {
        let mut command = folder.command(ranks, "robust -o robust.h5");
        command.arg(crate::support::project_file(&format!("configs/robust-{name}.toml")));
        folder.start(command).wait().succeeds();
        Data::small().optimum(&folder);
    }
}

#[test]
fn a_tolerance_that_rounding_forbids_is_missed_with_that_cause() {
    let folder = with_small_problem();
    folder.dlasso(2, &format!("{SMALL} --tol 1e-16")).exits(3, &["stalled", "rounding"]);
    assert!(Data::small().certify(&folder.open("robust.h5"))[1] < 1e-13);
    folder.dlasso(1, "robust --data robust-small.h5 --lambda 1e12").exits(3, &["rounding", "so large a λ"]);
}
