//! Launches that are wrong, and launches that are large.

use super::*;

#[test]
fn processes_that_each_find_themselves_alone_are_refused() {
    let folder = with_data();
    let run = |variables: &[(&str, &str)]| {
        let mut command = folder.command(1, COORDINATE.arguments);
        command.envs(variables.iter().copied());
        folder.start(command).wait()
    };
    // What the other library's launcher sets, and what srun does without --mpi.
    let foreign = if is_open_mpi() { "PMI_SIZE" } else { "OMPI_COMM_WORLD_SIZE" };
    for size in [foreign, "SLURM_STEP_NUM_TASKS"] {
        run(&[(size, "4")]).refuses(&["started 4 processes", "wrong launcher"]);
        assert!(!folder.path(RESULT).exists());
    }
    run(&[("SLURM_STEP_NUM_TASKS", "4"), ("DLASSO_ALONE", "1")]).succeeds();
    // A batch script has the job's variables, and none of a step.
    run(&[("SLURM_NTASKS", "4"), ("SLURM_PROCID", "0")]).succeeds();
}

#[test]
fn ranks_that_were_started_differently_are_refused() {
    let folder = with_data();
    folder.write("a.toml", "model.alpha = 1");
    folder.write("b.toml", "model.alpha = 0.5");
    let program = env!("CARGO_BIN_EXE_dlasso");
    for (other, difference) in [("b.toml", "model.alpha"), ("a.toml --resume", "the command")] {
        let mut command = folder.command(2, &COORDINATE.with("a.toml : -n 1"));
        command.arg(program).args(COORDINATE.with(other).split_whitespace());
        folder.start(command).wait().refuses(&["not started alike", difference, "rank 2"]);
    }
}

#[test]
fn messages_in_small_pieces_give_the_same_answers() {
    for solver in SOLVERS {
        let folder = with_data();
        folder.dlasso(2, &solver.with("--set network.piece_size=7")).succeeds();
        solver.assert_reached(&solver.optimum(), &folder);
    }
}

/// Open MPI can count the messages between two ranks, and their bytes.
#[test]
fn no_message_is_longer_than_a_piece() {
    if !is_open_mpi() {
        return;
    }
    let mean_values = |piece_size: usize| {
        let folder = with_data();
        let mut command = folder.command(2, &ROBUST.with(&format!("--set network.piece_size={piece_size}")));
        for (name, value) in [("enable", "2"), ("enable_output", "3"), ("filename", "sent")] {
            command.env(format!("OMPI_MCA_pml_monitoring_{name}"), value);
        }
        folder.start(command).wait().succeeds();
        let log = fs::read_to_string(folder.path("sent.1.prof")).unwrap();
        let words: Vec<_> =
            log.lines().find(|line| line.starts_with("E\t")).unwrap().split_whitespace().collect();
        words[3].parse::<f64>().unwrap() / 8.0 / words[5].parse::<f64>().unwrap()
    };
    assert!(mean_values(7) <= 7.0 && mean_values(1 << 20) > 14.0);
}

#[test]
fn sixty_four_ranks_give_the_one_rank_fit() {
    let folder = with_data();
    let coefficients = |ranks| {
        let arguments = "fit --data birthwt.h5 --groups groups --cv 3 --tol 1e-12 --set model.n_lambda=4";
        folder.dlasso(ranks, arguments).succeeds();
        ["coef", "cv/mean"].map(|name| folder.open("fit.h5").numbers(name)).concat()
    };
    assert_close(&coefficients(64), &coefficients(1), 1e-6);
}
