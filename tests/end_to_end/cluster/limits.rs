//! Limits on memory, and requests to stop that come while the data is read.

use super::*;

fn in_one_gigabyte(folder: &Folder, arguments: &str) -> Outcome {
    let mut command = script("sh");
    command.args(["-c", &format!("ulimit -v 1000000; exec dlasso {arguments} --threads 1")]);
    folder.start(command).wait()
}

/// A matrix that needs double precision and its response, of which only the first rows are stored.
fn declare(folder: &Folder, rows: usize, columns: usize) {
    let file = folder.create("large.h5");
    for (name, width) in [("X", columns), ("y", 1)] {
        let builder = file.0.new_dataset::<f64>().shape([rows, width]).chunk([512, 1]).fill_value(0.1);
        builder.create(name).unwrap().write_slice(&[0.0, 2.0], (0..2, 0)).unwrap();
    }
}

#[test]
fn the_budget_heeds_the_address_space_whatever_solver_memory_says() {
    let folder = Folder::new();
    declare(&folder, 20_000, 25_000);
    for flags in ["", "--set solver.memory=1TB"] {
        let fit = format!("fit --data large.h5 --set solver.route=gram {flags}");
        in_one_gigabyte(&folder, &fit).refuses(&["memory", "ulimit -v"]);
    }
}

#[test]
fn what_an_index_or_a_header_claims_is_refused_before_it_is_allocated() {
    let folder = Folder::new();
    folder.write("wide.svm", "1 1:1\n2 19999999:1\n");
    in_one_gigabyte(&folder, "fit --data wide.svm").refuses(&["19999999 columns", "ulimit -v"]);
    folder.dlasso(2, "fit --data wide.svm --set solver.memory=100MB").refuses(&["columns", "solver.memory"]);
    let banner = "%%MatrixMarket matrix coordinate real general";
    folder.write("y.mtx", format!("{banner}\n1000000000000 1 1\n1 1 1\n"));
    folder.write("X.mtx", format!("{banner}\n1000000000000 2 1\n1 1 1\n"));
    folder.dlasso(1, "fit --data X.mtx").refuses(&["y.mtx", "memory"]);
}

/// `generate` has no budget to check first.
#[test]
fn an_allocation_that_fails_is_an_error_and_no_abort() {
    let mut command = script("sh");
    command.args([
        "-c",
        "ulimit -v 500000; exec dlasso generate regression --rows 2 --columns 100000000 -o a.h5",
    ]);
    Folder::new().start(command).wait().refuses(&["out of memory"]);
}

#[test]
fn the_least_of_slurms_grants_binds() {
    let folder = with_data();
    let run = |grants: &[(&str, &str)], arguments: &str| {
        let mut command = folder.command(1, arguments);
        command.env("SLURM_CPUS_ON_NODE", "2").envs(grants.iter().copied());
        folder.start(command).wait()
    };
    let stale = [("SLURM_MEM_PER_CPU", "1"), ("SLURM_MEM_PER_NODE", "64000")];
    for command in ["fit", "check"] {
        run(&stale, &format!("{command} --data birthwt.h5")).refuses(&["2.1 MB", "SLURM_MEM_PER_CPU"]);
    }
    run(&stale, "fit --data birthwt.h5 --set solver.memory=1GB").succeeds();
    let by_gpu = [("SLURM_MEM_PER_GPU", "1"), ("SLURM_GPUS_ON_NODE", "3")];
    run(&by_gpu, "fit --data birthwt.h5").refuses(&["3.1 MB", "SLURM_MEM_PER_GPU"]);
    run(&[("SLURM_MEM_PER_NODE", "0")], "fit --data birthwt.h5").succeeds();
}

/// Reading so many rows would take days.
const ENDLESS_ROWS: usize = 1 << 44;

#[test]
fn the_time_limit_ends_a_census_and_a_scan() {
    let folder = Folder::new();
    declare(&folder, ENDLESS_ROWS, 2);
    for (ranks, flags) in [(1, ""), (2, "--set data.missing=drop")] {
        let outcome = folder.dlasso(ranks, &format!("fit --data large.h5 --time-limit 0 {flags}"));
        assert_eq!(outcome.exits(4, &[]).stderr.matches("while the data was being read").count(), 1);
        assert!(!folder.path("fit.h5").exists() && drafts_in(&folder).is_empty());
    }
}

#[test]
fn a_signal_to_one_rank_ends_the_reading_of_all() {
    let folder = Folder::new();
    declare(&folder, ENDLESS_ROWS, 2);
    let mut run = folder.start(folder.command(2, "fit --data large.h5"));
    let is_reading = |rank: &u32| {
        let files = fs::read_dir(format!("/proc/{rank}/fd")).into_iter().flatten().flatten();
        files.filter_map(|file| fs::read_link(file.path()).ok()).any(|path| path.ends_with("large.h5"))
    };
    assert!(run.reaches(|| ranks_in(&folder).into_iter().filter(is_reading).count() == 2));
    send(libc::SIGTERM, ranks_in(&folder)[1]);
    let outcome = run.wait();
    // MPICH's launcher mixes the status of the rank that it has killed into its own.
    assert!(outcome.status == Some(4) || (!is_open_mpi() && outcome.status != Some(0)), "{outcome:?}");
    assert!(outcome.stderr.contains("while the data was being read"), "{outcome:?}");
}
