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
fn ranks_of_any_command_must_have_the_same_arguments() {
    let folder = with_data();
    folder.dlasso(1, "fit --data birthwt.h5").succeeds();
    for (first, second) in [
        ("predict fit.h5 birthwt.h5 -o a.csv", "predict fit.h5 birthwt.h5 -o b.csv"),
        ("report fit.h5 -o a.html", "report fit.h5 -o b.html"),
        ("fit --data birthwt.h5", "report fit.h5"),
        ("fit --data birthwt.h5", "fit --no-such-flag"),
    ] {
        let mut command = folder.command(2, &format!("{first} : -n 1"));
        command.arg(env!("CARGO_BIN_EXE_dlasso")).args(second.split_whitespace());
        folder.start(command).wait().refuses(&["differ", "rank 2"]);
    }
    assert!(["a.csv", "b.csv", "a.html", "b.html"].iter().all(|name| !folder.path(name).exists()));
}

#[test]
fn a_command_for_one_process_works_as_the_child_of_one_rank_and_in_a_shell_of_srun() {
    const COMMANDS: &str = "dlasso --version && dlasso report fit.h5 && dlasso check --data birthwt.h5 \
        && dlasso predict fit.h5 birthwt.h5 -o out.csv";
    let folder = with_data();
    folder.dlasso(1, "fit --data birthwt.h5").succeeds();
    let mut on_one_rank = script(Folder::launcher().get_program().to_str().unwrap());
    let body = format!("[ ${{OMPI_COMM_WORLD_RANK:-$PMI_RANK}} != 1 ] && exit; {COMMANDS}");
    on_one_rank.args(["-n", "2", "bash", "-c", &body]);
    let mut in_shell = script("sh");
    in_shell.args(["-c", COMMANDS]).envs([
        ("SLURM_STEP_NUM_TASKS", "4"),
        ("SLURM_PROCID", "0"),
        ("PMIX_RANK", "0"),
    ]);
    for command in [on_one_rank, in_shell] {
        assert!(folder.start(command).wait().succeeds().stdout.starts_with("dlasso"));
        ["fit.html", "out.csv"].into_iter().for_each(|name| fs::remove_file(folder.path(name)).unwrap());
    }
}

#[test]
fn a_launch_through_a_pmi_port_is_one_job_or_is_refused() {
    let folder = with_data();
    if is_open_mpi() {
        let mut command = folder.command(1, COORDINATE.arguments);
        command.envs([("PMI_ID", "0"), ("MPI_LOCALNRANKS", "2")]);
        folder.start(command).wait().refuses(&["started 2 processes", "wrong launcher"]);
    } else {
        let mut command = Folder::launcher();
        command
            .args(["-pmi-port", "-n", "2", env!("CARGO_BIN_EXE_dlasso")])
            .args(COORDINATE.arguments.split(' '));
        assert_eq!(folder.start(command).wait().succeeds().stdout.matches("route, 2 ranks").count(), 1);
    }
}

/// Without a transport between its ranks a job cannot run, which shows whether the file was heeded.
#[test]
fn open_mpis_parameter_files_are_heeded() {
    if !is_open_mpi() {
        return;
    }
    let folder = with_data();
    fs::create_dir(folder.path(".openmpi")).unwrap();
    let succeeds_with = |parameters: &str| {
        folder.write(".openmpi/mca-params.conf", parameters);
        let mut command = folder.command(2, "fit --data birthwt.h5 --lambda 0.1");
        command.env_remove("OMPI_MCA_btl").env_remove("OMPI_MCA_mtl").env("HOME", folder.path("."));
        folder.start(command).wait().status == Some(0)
    };
    assert!(succeeds_with("pml = ob1\nbtl = self,tcp\nbtl_tcp_if_include = lo\n"));
    assert!(!succeeds_with("pml = ob1\nbtl = self\n"));
    assert!(!succeeds_with("pml = ^ob1,cm,ucx\n"));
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
