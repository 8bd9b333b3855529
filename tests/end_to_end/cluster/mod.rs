//! Life on a cluster: schedulers, signals, faults, several hosts, and old files.

mod checkpoints;
mod faults;
mod formats;
mod hosts;
mod launch;
mod limits;
mod slurm;

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::Command;

use crate::support::{Folder, H5, Outcome, Run, assert_close, project_file};

const RESULT: &str = "out.h5";
const CHECKPOINT: &str = "out.h5.checkpoint";
const SAVE_ALWAYS: &str = "--set output.checkpoint_seconds=0";

/// A small problem for one solver.
#[derive(Clone, Copy)]
struct Solver {
    arguments: &'static str,
    /// The dataset with the objective, and how far two converged runs may differ in it, relatively.
    objective: (&'static str, f64),
}

const COORDINATE: Solver = Solver {
    arguments: "fit --data birthwt.h5 --groups groups --cv 3 --tol 1e-9 --set model.n_lambda=40 -o out.h5",
    objective: ("objective", 1e-8),
};
const CONSENSUS: Solver = Solver {
    arguments: "fit --data birthwt.h5 --groups groups --cv 3 --tol 1e-9 --set model.n_lambda=20 -o out.h5 \
        --topology ring",
    objective: ("objective", 1e-8),
};
const ROBUST: Solver = Solver {
    arguments: "robust --data robust-small.h5 --lambda 0.1 --tol 1e-8 --topology ring -o out.h5",
    objective: ("objective", 2e-8),
};
const SPATIAL: Solver = Solver {
    arguments: "spatial --data spatial-small.h5 --lambda 0.05 --tol 1e-8 -o out.h5",
    objective: ("objective", 2e-8),
};
const DICTIONARY: Solver = Solver {
    arguments: "dictionary --data textures-training.png --mask textures-training-mask.png --patch 4 --atoms 6 \
        --set model.samples=600 --tol 1e-5 -o out.h5",
    objective: ("history/error", 1e-6),
};
const SOLVERS: [Solver; 5] = [COORDINATE, CONSENSUS, ROBUST, SPATIAL, DICTIONARY];

/// A fit whose steps are too small to get anywhere, at any of very many λ: it runs until it is stopped.
const ENDLESS: &str = "--topology ring --set solver.penalty=1e-12 --set model.n_lambda=5000";

impl Solver {
    fn with(self, more: &str) -> String {
        format!("{} {more}", self.arguments)
    }

    /// The objective of an unbroken run on one rank.
    fn optimum(self) -> Vec<f64> {
        let folder = with_data();
        folder.dlasso(1, self.arguments).succeeds();
        folder.open(RESULT).numbers(self.objective.0)
    }

    #[track_caller]
    fn assert_reached(self, optimum: &[f64], folder: &Folder) {
        let (dataset, tolerance) = self.objective;
        assert_close(&folder.open(RESULT).numbers(dataset), optimum, tolerance * optimum[0]);
    }
}

fn with_data() -> Folder {
    let folder = Folder::new();
    for name in ["birthwt.h5", "robust-small.h5", "textures-training.png", "textures-training-mask.png"] {
        folder.copy(&format!("configs/data/{name}"));
    }
    folder.copy("tests/fixtures/spatial/spatial-small.h5");
    folder
}

fn is_open_mpi() -> bool {
    Folder::new().dlasso(1, "--version").stdout.contains("Open MPI")
}

/// Starts an endless fit, and waits until it has saved.
fn start_endless(folder: &Folder, ranks: usize, checkpoint_seconds: f64) -> Run {
    let more = format!("{ENDLESS} --set output.checkpoint_seconds={checkpoint_seconds}");
    let mut command = folder.command(ranks, &COORDINATE.with(&more));
    command.env_remove("OMPI_MCA_odls_base_sigkill_timeout");
    let mut run = folder.start(command);
    assert!(run.reaches(|| folder.path(CHECKPOINT).exists()), "{:?}", run.wait());
    run
}

/// The processes of dlasso that work in `folder`, which are those of this test's job.
fn ranks_in(folder: &Folder) -> Vec<u32> {
    let links = [("cwd", folder.path(".")), ("exe", env!("CARGO_BIN_EXE_dlasso").into())];
    let links = links.map(|(name, target)| (name, target.canonicalize().unwrap()));
    let is_rank = |id: &u32| {
        links
            .iter()
            .all(|(name, target)| fs::read_link(format!("/proc/{id}/{name}")).is_ok_and(|to| to == *target))
    };
    let names = fs::read_dir("/proc").unwrap().flatten().map(|entry| entry.file_name());
    names.filter_map(|name| name.to_str()?.parse().ok()).filter(is_rank).collect()
}

fn send(signal: libc::c_int, process: u32) {
    // SAFETY: no memory is involved.
    unsafe { libc::kill(process as libc::pid_t, signal) };
}

fn drafts_in(folder: &Folder) -> Vec<String> {
    let names = fs::read_dir(folder.path(".")).unwrap().map(|entry| entry.unwrap().file_name());
    names.map(|name| name.into_string().unwrap()).filter(|name| name.ends_with(".partial")).collect()
}

/// A program that finds `dlasso` on its path.
fn script(program: &str) -> Command {
    let programs = Path::new(env!("CARGO_BIN_EXE_dlasso")).parent().unwrap();
    let mut command = Folder::launching(program);
    command.env("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()));
    command
}

/// Runs a script that needs namespaces, and ends with status 77 where it cannot make them.
fn run_in_namespaces(folder: &Folder, command: Command) -> Option<Outcome> {
    let outcome = folder.start(command).wait();
    if outcome.status != Some(77) {
        return Some(outcome);
    }
    let test = std::thread::current().name().unwrap().to_string();
    // Unlike `eprintln!`, this is shown when the test passes.
    let notice = format!("SKIPPED {test}: this user cannot make namespaces: {}\n", outcome.stderr.trim());
    std::io::stderr().write_all(notice.as_bytes()).unwrap();
    None
}
