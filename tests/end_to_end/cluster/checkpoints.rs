//! Being killed, being asked to stop, and resuming.

use std::os::unix::fs::OpenOptionsExt;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

/// Kills one of two ranks a random time after a random one of the first `most_saves` checkpoints.
/// Where a busy machine lets the run finish first, it is tried again with less delay.
fn killed_at_random(solver: Solver, most_saves: usize, seed: u64) -> Folder {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    for attempt in 1..=10 {
        let folder = with_data();
        let mut run = folder.start(folder.command(2, &solver.with(SAVE_ALWAYS)));
        let saved_at = || fs::metadata(folder.path(CHECKPOINT)).and_then(|file| file.modified()).ok();
        assert!(
            run.reaches(|| ranks_in(&folder).len() == 2) || folder.path(RESULT).exists(),
            "{:?}",
            run.wait()
        );
        let ranks = ranks_in(&folder);
        for _ in 0..random.random_range(most_saves / 2..=most_saves).div_ceil(attempt) {
            let last = saved_at();
            run.reaches(|| saved_at() != last);
        }
        std::thread::sleep(Duration::from_micros(random.random_range(0..2000)));
        if let Some(&rank) =
            ranks.get(random.random_range(0..2)).filter(|rank| ranks_in(&folder).contains(rank))
        {
            send(libc::SIGKILL, rank);
        }
        let outcome = run.wait();
        if !folder.path(RESULT).exists() {
            assert!(outcome.status != Some(0) && folder.path(CHECKPOINT).exists(), "{outcome:?}");
            return folder;
        }
    }
    panic!("every run finished before it could be killed");
}

fn resume_on_three_ranks(solver: Solver, folder: &Folder) {
    folder.dlasso(3, &solver.with("--resume")).exits(0, &["resuming"]);
    solver.assert_reached(&solver.optimum(), folder);
    assert!(!folder.path(CHECKPOINT).exists());
    assert_eq!(drafts_in(folder), [""; 0]);
}

#[test]
fn a_killed_fit_resumes_without_redoing_a_lambda_or_a_fold() {
    const MARK: f64 = 987_654.0;
    for (solver, most_saves) in [(COORDINATE, 30), (CONSENSUS, 120)] {
        let folder = killed_at_random(solver, most_saves, 1);
        // Finished points get an iteration count and a test error that solving them again would replace.
        let finished = {
            let checkpoint = H5::edit(folder.path(CHECKPOINT));
            let mut points = checkpoint.numbers("points");
            let mut finished = [0; 2];
            for [problem, is_guess, .., iterations, test_error] in points.as_chunks_mut::<8>().0 {
                if *is_guess == 0.0 {
                    (*iterations, *test_error) = (MARK, MARK);
                    finished[usize::from(*problem > 0.0)] += 1;
                }
            }
            checkpoint.0.dataset("points").unwrap().write_raw(&points).unwrap();
            finished
        };
        resume_on_three_ranks(solver, &folder);
        let result = folder.open(RESULT);
        let marked = |name, least| result.numbers(name).iter().filter(|&&value| value >= least).count();
        assert_eq!([marked("iterations", MARK), marked("cv/errors", 100.0)], finished);
        assert!(finished[0] > 0);
    }
}

#[test]
fn the_other_solvers_resume_where_they_were_killed() {
    for (solver, saved, kept) in [
        (ROBUST, "history/gap", "history/gap"),
        (SPATIAL, "history/gap", "history/gap"),
        (DICTIONARY, "errors", "history/error"),
    ] {
        let folder = killed_at_random(solver, 4, 2);
        let saved = folder.open(CHECKPOINT).numbers(saved);
        resume_on_three_ranks(solver, &folder);
        assert!(!saved.is_empty() && folder.open(RESULT).numbers(kept).starts_with(&saved));
    }
}

#[test]
fn every_solver_stops_at_its_time_limit_and_refuses_other_settings() {
    for solver in SOLVERS {
        let folder = with_data();
        folder.dlasso(1, &solver.with("--resume --time-limit 0")).exits(4, &["afresh", CHECKPOINT]);
        assert!(!folder.path(RESULT).exists());
        folder.dlasso(1, &solver.with("--resume --set solver.tol=0.1")).refuses(&["solver.tol"]);
        folder.dlasso(1, solver.arguments).exits(0, &["with --resume"]);
    }
}

#[test]
fn a_checkpoint_that_is_foreign_or_damaged_is_refused_and_kept() {
    let folder = with_data();
    folder.dlasso(1, &ROBUST.with("--time-limit 0")).exits(4, &[]);
    folder.dlasso(1, &COORDINATE.with("--resume")).refuses(&["not a checkpoint of `dlasso fit`"]);
    folder.dlasso(1, &COORDINATE.with("--time-limit 0")).exits(4, &[]);
    folder.dlasso(1, "generate regression -o birthwt.h5 --rows 189 --columns 12").succeeds();
    folder.dlasso(2, &COORDINATE.with("--resume")).refuses(&["other data"]);
    let half = &fs::read(folder.path(CHECKPOINT)).unwrap()[..2000];
    folder.write(CHECKPOINT, half);
    folder.dlasso(2, &COORDINATE.with("--resume")).refuses(&[CHECKPOINT]);
    assert_eq!(fs::read(folder.path(CHECKPOINT)).unwrap(), half);
}

#[test]
fn a_signal_to_one_rank_saves_and_stops_all() {
    for signal in [libc::SIGTERM, libc::SIGUSR1] {
        let folder = with_data();
        let run = start_endless(&folder, 3, 0.1);
        send(signal, ranks_in(&folder)[2]);
        let stderr = run.wait().exits(4, &["--resume"]).stderr;
        assert_eq!(stderr.matches("stopped by a signal").count(), 1);
        folder
            .dlasso(1, &COORDINATE.with(&format!("{ENDLESS} --resume --time-limit 0")))
            .exits(4, &["resuming"]);
    }
}

#[test]
fn the_launcher_passes_sigusr1_on() {
    let folder = with_data();
    let run = start_endless(&folder, 2, 0.1);
    send(libc::SIGUSR1, run.child.id());
    run.wait().exits(4, &["progress is saved"]);
}

/// Open MPI leaves the ranks only a second, so all that is certain is a whole checkpoint.
#[test]
fn sigterm_to_the_launcher_leaves_a_checkpoint() {
    let folder = with_data();
    let run = start_endless(&folder, 2, 0.1);
    send(libc::SIGTERM, run.child.id());
    assert_ne!(run.wait().status, Some(0));
    folder.dlasso(1, &COORDINATE.with(&format!("{ENDLESS} --resume --time-limit 0"))).exits(4, &["resuming"]);
}

#[test]
fn a_signal_before_the_solve_is_obeyed_when_it_starts() {
    let folder = with_data();
    assert!(Command::new("mkfifo").arg(folder.path("slow.toml")).status().unwrap().success());
    let mut run = folder.start(folder.command(1, &COORDINATE.with("slow.toml")));
    // The pipe opens for writing once the program waits to read its config from it.
    let mut pipe = None;
    assert!(run.reaches(|| {
        pipe = fs::File::options()
            .write(true)
            .custom_flags(libc::O_NONBLOCK)
            .open(folder.path("slow.toml"))
            .ok();
        pipe.is_some()
    }));
    send(libc::SIGTERM, run.child.id());
    drop(pipe);
    run.wait().exits(4, &["progress is saved"]);
    folder.dlasso(1, &COORDINATE.with("--resume")).exits(0, &["resuming"]);
}
