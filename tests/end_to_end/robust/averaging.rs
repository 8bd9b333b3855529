//! `linearized` with inexact averaging: what it sends, to whom, and how it ends.

use std::collections::BTreeSet;

use super::*;

const LINEARIZED: &str = "--method linearized --topology ring";

#[test]
fn a_slot_costs_k_rounds_when_static_one_when_dynamic_and_twice_the_bytes_at_second_order() {
    let folder = with_small_problem();
    let (slots, one_round) = (3.0 * 4.0, 2.0 * 60.0 * 8.0);
    let limits = "--set solver.max_iterations=3 --set solver.inner_steps=4 --set solver.mixing_rounds=5";
    for (averaging, rounds, vectors) in [("static", 5.0, 5.0), ("dynamic1", 1.0, 1.0), ("dynamic2", 1.0, 2.0)]
    {
        folder.dlasso(4, &format!("{SMALL} {LINEARIZED} --averaging {averaging} {limits}")).exits(3, &[]);
        let result = folder.open("robust.h5");
        assert_eq!(result.numbers("traffic/exchanges"), [slots * rounds; 4]);
        // A dynamic tracker's first message is all zeros, which take no room.
        let full_slots = if averaging == "static" { slots } else { slots - 1.0 };
        assert_eq!(result.numbers("traffic/exchange_bytes"), [full_slots * vectors * one_round; 4]);
    }
}

#[test]
fn enough_mixing_rounds_reach_the_minimiser_on_an_even_ring() {
    let folder = with_small_problem();
    let arguments = "--averaging static --set solver.mixing_rounds=14 --set solver.inner_steps=3";
    folder.dlasso(4, &format!("{SMALL} {LINEARIZED} {arguments}")).succeeds();
    Data::small().optimum(&folder);
}

#[test]
fn averaging_that_cannot_reach_the_tolerance_stalls_with_its_true_gap() {
    let folder = with_small_problem();
    folder.copy("configs/robust-dynamic.toml");
    let best = folder.open("robust-small.h5").scalar("expected/objective");
    for averaging in ["static --set solver.mixing_rounds=1", "dynamic1", "dynamic2"] {
        let arguments = format!("{SMALL} robust-dynamic.toml -o robust.h5 --averaging {averaging}");
        folder.dlasso(6, &format!("{arguments} --set solver.h_min=1")).exits(3, &["stalled"]);
        let result = folder.open("robust.h5");
        let [objective, gap] = Data::small().certify(&result);
        assert!(gap > 1e-6 && gap >= 1.0 - best / objective);
        assert!(objective < 2.0 * best && result.scalar("iterations") < 2000.0);
    }
}

/// Open MPI's monitor writes, for each rank, lines of a kind, a sender, a receiver and the counts.
/// Start-up sends a fixed amount to anyone, so only a longer run shows who talks during the solve.
#[test]
fn after_start_up_every_message_goes_to_a_neighbour() {
    let folder = with_small_problem();
    if !folder.dlasso(1, "--version").stdout.contains("Open MPI") {
        return;
    }
    let strangers = |arguments: &str| {
        let mut command = folder.command(5, &format!("{SMALL} --topology ring {arguments}"));
        for (name, value) in [("enable", "1"), ("enable_output", "3"), ("filename", "seen")] {
            command.env(format!("OMPI_MCA_pml_monitoring_{name}"), value);
        }
        // Otherwise the first rank to end with status 3 has the others killed before they write their logs.
        command.env("OMPI_MCA_orte_abort_on_non_zero_status", "0");
        let warnings = folder.start(command).wait().stderr;
        assert!(warnings.contains("above solver.tol"), "{warnings}");
        let logs =
            (0..5).map(|rank| std::fs::read_to_string(folder.path(&format!("seen.{rank}.prof"))).unwrap());
        let between_strangers = |line: &&str| {
            let fields: Vec<&str> = line.split('\t').collect();
            let rank = |field: usize| fields[field].parse::<i32>().unwrap();
            fields[0] == "E" && [2, 3].contains(&(rank(1) - rank(2)).abs())
        };
        logs.collect::<String>().lines().filter(between_strangers).map(String::from).collect::<BTreeSet<_>>()
    };
    let tree = "--set network.reduce=tree";
    let start_up = strangers(&format!("{tree} --set solver.max_iterations=1"));
    let longer = "--set solver.max_iterations=45 --set output.checkpoint_seconds=0";
    for method in METHODS {
        assert_eq!(strangers(&format!("--method {method} {tree} {longer}")), start_up, "{method}");
    }
    assert_ne!(strangers(&format!("--method projection {longer}")), start_up);
    let tracked = "--method linearized --averaging dynamic2";
    assert_eq!(
        strangers(&format!("{tracked} {longer}")),
        strangers(&format!("{tracked} --set solver.max_iterations=1"))
    );
}
