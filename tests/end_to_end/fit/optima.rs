//! The answers are those of independent solvers.

use super::{METHODS, SOLVERS, fit, list};
use crate::support::{Folder, H5, assert_close, project_file};

const LAYOUTS: [(usize, &str); 3] =
    [(1, "complete"), (3, "line --set network.reduce=tree"), (10, "geometric")];

#[track_caller]
fn assert_reaches_expected(name: &str, ranks: usize, arguments: &str) {
    let data = H5::open(project_file(&format!("configs/data/{name}.h5")));
    let (config, lambdas) = (project_file(&format!("configs/{name}.toml")), data.numbers("expected/lambda"));
    let result =
        fit(&Folder::new(), ranks, &format!("{config} --lambda {} --tol 1e-9 {arguments}", list(&lambdas)));
    assert_eq!(result.numbers("lambda"), lambdas);
    assert!(result.numbers("gap").iter().all(|&gap| gap <= 1e-9));
    assert_close(&result.numbers("objective"), &data.numbers("expected/objective"), 1e-6);
    assert_close(&result.numbers("coef"), &data.numbers("expected/coef"), 1e-4);
}

#[test]
fn both_methods_reach_the_optima_of_birthwt_and_srbct_on_1_3_and_10_ranks() {
    for name in ["birthwt", "srbct"] {
        for method in METHODS {
            for (ranks, topology) in LAYOUTS {
                assert_reaches_expected(name, ranks, &format!("{method} --topology {topology}"));
            }
        }
    }
}

#[test]
fn every_topology_reaches_the_optimum() {
    for topology in [
        "complete",
        "ring",
        "star",
        "grid",
        "random",
        "edges --set network.edges=[[0,3],[3,1],[1,4],[4,2],[2,3]]",
    ] {
        assert_reaches_expected("birthwt", 5, &format!("--topology {topology}"));
    }
}

#[test]
fn srbct_at_the_papers_lambda_selects_32_genes() {
    for method in METHODS {
        let result = fit(
            &Folder::new(),
            10,
            &format!("{} --lambda 3.8686 {method}", project_file("configs/srbct.toml")),
        );
        assert_eq!(result.numbers("coef").iter().filter(|&&value| value != 0.0).count(), 32);
    }
}

#[test]
fn every_penalty_and_loss_reaches_the_conic_solvers_objective() {
    let folder = Folder::new();
    let references = folder.copy("tests/fixtures/fit/references.h5").open("references.h5");
    let objectives = references.numbers("conic/objective");
    for (case, (arguments, expected)) in
        references.strings("conic/arguments").iter().zip(objectives.chunks(2)).enumerate()
    {
        let applies = |solver: &&str| {
            !(arguments.contains("fusion") && solver.contains("coordinate")
                || arguments.contains("logistic") && solver.contains("gram"))
        };
        let solvers: Vec<&str> = SOLVERS.into_iter().filter(applies).collect();
        for (index, solver) in solvers.iter().enumerate() {
            let ranks = if index == case % solvers.len() { 3 } else { 1 };
            println!("{ranks} ranks: {arguments} {solver}");
            let result =
                fit(&folder, ranks, &format!("--data references.h5 --tol 1e-8 {arguments} {solver}"));
            assert_close(
                &result.numbers("objective"),
                expected,
                1e-8 * result.scalar("null_objective") + 1e-9,
            );
        }
    }
}

#[test]
fn the_path_starts_where_the_first_group_is_about_to_enter() {
    let folder = Folder::new();
    let config = project_file("configs/birthwt.toml");
    let path = fit(&folder, 2, &config);
    let lambdas = path.numbers("lambda");
    assert_eq!((path.shape("coef"), path.text_attribute("status")), (vec![100, 12], "converged".into()));
    assert_close(&[lambdas[99] / lambdas[0]], &[1e-4], 1e-15);
    let around = fit(
        &folder,
        1,
        &format!("{config} --tol 1e-12 --lambda {}", list(&[lambdas[0], 0.999 * lambdas[0]])),
    )
    .numbers("coef");
    assert!(around[..12] == [0.0; 12] && around[12..] != [0.0; 12]);
}

#[test]
fn generated_shards_give_back_the_planted_groups() {
    let folder = Folder::new();
    folder.dlasso(1, "generate regression --rows 900 --columns 60 --snr 50 --correlation 0.2 --shards 3 -o part-{rank}.h5").succeeds();
    let result = fit(&folder, 3, "--data part-{rank}.h5 --groups groups --lambda 0.2");
    let support = |values: Vec<f64>| values.iter().map(|&value| value != 0.0).collect::<Vec<_>>();
    assert_eq!(support(result.numbers("coef")), support(folder.open("part-0.h5").numbers("truth/coef")));
}

#[test]
fn threads_change_nothing() {
    let folder = Folder::new();
    folder.dlasso(1, "generate regression --rows 400 --columns 1500 -o data.h5").succeeds();
    for route in ["gram", "residual"] {
        let on = |threads| {
            fit(
                &folder,
                1,
                &format!(
                    "--data data.h5 --set model.n_lambda=5 --set model.lambda_min_ratio=0.1 --tol 1e-10 --set solver.route={route} --threads {threads}"
                ),
            )
        };
        assert_close(&on(2).numbers("coef"), &on(1).numbers("coef"), 1e-6);
    }
}
