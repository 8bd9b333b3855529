//! The paper's problem: what the generator plants, and what the solvers find.

use super::*;

/// Runs an example config on `data.h5`.
fn example(name: &str, folder: &Folder) -> String {
    folder.copy(&format!("configs/robust-{name}.toml"));
    format!("robust robust-{name}.toml --data data.h5 -o robust.h5")
}

#[test]
fn the_planted_answer_is_recovered_where_the_gaussian_model_fails() {
    let folder = Folder::new();
    folder.dlasso(1, "generate robust -M 60 -o data.h5").succeeds();
    let planted = folder.open("data.h5");
    assert_eq!(planted.shape("A"), [30, 60, 200]);
    let error = || relative_error(&folder.open("robust.h5").numbers("Y"), &planted.numbers("truth/Y"));
    let corrupted = places(&planted.numbers("truth/S"), 60, |error| error != 0.0);
    assert_eq!((corrupted.len(), planted.shape("truth/support")), (2 * 180, vec![10]));
    let by_agent =
        |agent: f64| corrupted.chunks(2).filter(|place| (place[0] / 10.0).floor() == agent).count();
    let most = [0.0, 1.0, 2.0].map(by_agent).into_iter().max().unwrap();
    let worst = [0.0, 1.0, 2.0].into_iter().find(|&agent| by_agent(agent) == most).unwrap();
    let support: Vec<String> = planted.numbers("truth/support").iter().map(f64::to_string).collect();

    for method in METHODS {
        let outcome =
            folder.dlasso(3, &format!("{} --method {method}", example("recovery", &folder))).succeeds();
        let result = folder.open("robust.h5");
        assert_eq!(result.scalar("lambda"), 0.04);
        assert!(error() < 1e-5);
        assert_eq!(result.numbers("support"), planted.numbers("truth/support"));
        assert_eq!(result.numbers("bad_readings"), corrupted);
        assert!(outcome.stdout.contains(&support.join(", ")), "{}", outcome.stdout);
        assert!(outcome.stdout.contains(&format!("agents with the most: agent {worst} ({most})")));
        assert!(!outcome.stderr.contains("warning"));
    }
    for lambda in [1e-4, 1e-3, 0.04, 1.0] {
        folder.dlasso(1, &format!("robust --data data.h5 --noise gaussian --lambda {lambda}")).succeeds();
        assert!(error() > 0.03);
    }
}

#[test]
fn consensus_needs_at_most_2000_rounds_on_the_papers_network() {
    let folder = Folder::new();
    folder.dlasso(1, "generate robust -o data.h5").succeeds();
    folder.dlasso(30, &example("paper", &folder)).succeeds();
    Data::read(&folder.open("data.h5")).optimum(&folder);
    let result = folder.open("robust.h5");
    assert_eq!(result.shape("network/edges"), [218, 2]);
    assert!(result.scalar("traffic/rounds") <= 2000.0);
}

#[test]
fn a_lambda_that_leaves_s_empty_or_gives_it_everything_draws_a_warning() {
    let folder = with_small_problem();
    folder
        .dlasso(1, "robust --data robust-small.h5 --lambda 100")
        .exits(0, &["S is empty", "try λ near 0.1"]);
    folder
        .dlasso(1, "robust --data robust-small.h5 --lambda 1e-4")
        .exits(0, &["too small", "try λ near 0.1"]);
    assert!(folder.open("robust.h5").numbers("support").is_empty());
}

#[test]
fn a_seed_fixes_the_problem_and_the_truth_explains_the_readings() {
    let folder = Folder::new();
    let generate = |ranks, seed| {
        let sizes = "-L 5 -N 12 -M 8 --support 3 --corrupted 0.25 --missing 0.1";
        folder.dlasso(ranks, &format!("generate robust {sizes} --seed {seed} -o data.h5")).succeeds();
        Data::read(&folder.open("data.h5"))
    };
    assert_ne!(generate(1, 1).a, generate(1, 2).a);
    let data = generate(2, 1);
    assert_eq!(data.a, generate(1, 1).a);
    let [y, s] = ["truth/Y", "truth/S"].map(|name| folder.open("data.h5").numbers(name));
    assert_eq!(row_norms(&y, 12).iter().filter(|&&norm| norm > 0.0).count(), 3);
    assert_eq!(s.iter().filter(|&&error| error != 0.0).count(), 10);
    assert_eq!(data.m.iter().filter(|reading| reading.is_nan()).count(), 4);
    for (place, row) in data.a.chunks(12).enumerate().filter(|&(place, _)| !data.m[place].is_nan()) {
        let clean: f64 = row.iter().zip(&y[place / 8 * 12..]).map(|(a, y)| a * y).sum();
        assert!((clean + s[place] - data.m[place]).abs() < 1e-10);
    }
}
