//! Faults end every rank with a message, and leave the last result and checkpoint whole.

use super::*;

/// A folder with a result, and the checkpoint of a later run, and the bytes of the two.
fn with_earlier_files(solver: Solver) -> (Folder, [Vec<u8>; 2]) {
    let folder = with_data();
    folder.dlasso(1, solver.arguments).succeeds();
    folder.dlasso(1, &solver.with("--time-limit 0")).exits(4, &[]);
    let files = contents(&folder);
    (folder, files)
}

fn contents(folder: &Folder) -> [Vec<u8>; 2] {
    [RESULT, CHECKPOINT].map(|name| fs::read(folder.path(name)).unwrap())
}

/// Runs two ranks with the result in `disk/`, a small file system that holds the earlier files
/// and on which `damage` has been done. What is on it afterwards is copied back.
fn on_small_disk(folder: &Folder, damage: &str, arguments: &str) -> Option<Outcome> {
    let steps = format!(
        "mkdir -p disk && mount -t tmpfs -o size=2m tmpfs disk && mv out.h5* disk && {damage}
        ${{MPIRUN:-mpirun}} -n 2 dlasso {}; status=$?; cp -r disk/. .; exit $status",
        arguments.replace(RESULT, "disk/out.h5")
    );
    let mut command = script("sh");
    command.args(["-c", r#"unshare -rm true || exit 77; exec unshare -rm sh -c "$0""#, &steps]);
    run_in_namespaces(folder, command)
}

#[test]
fn a_full_disk_spares_the_last_result_and_checkpoint() {
    // With one page free, HDF5 fails part of the way through the file.
    const FILL: &str = "cat /dev/zero >disk/filler 2>/dev/null; truncate -s -4096 disk/filler";
    for (solver, more, victim) in
        [(COORDINATE, "", "out.h5:"), (ROBUST, SAVE_ALWAYS, CHECKPOINT), (SPATIAL, "", "out.h5:")]
    {
        let (folder, before) = with_earlier_files(solver);
        let Some(outcome) = on_small_disk(&folder, FILL, &solver.with(more)) else { return };
        let stderr = outcome.exits(1, &["No space left on device", victim]).stderr;
        assert_eq!(stderr.matches("error:").count(), 1, "{stderr}");
        assert!(contents(&folder) == before && drafts_in(&folder).is_empty());
    }
}

#[test]
fn a_limit_on_file_size_is_an_error_like_a_full_disk() {
    for solver in SOLVERS {
        let (folder, before) = with_earlier_files(solver);
        let mut command = script("sh");
        command.args(["-c", &format!("ulimit -f 4; exec dlasso {}", solver.arguments)]);
        folder.start(command).wait().exits(1, &["cannot write out.h5: File too large"]);
        assert!(contents(&folder) == before && drafts_in(&folder).is_empty());
    }
}

#[test]
fn an_unwritable_folder_is_refused_before_the_solve() {
    let (folder, before) = with_earlier_files(COORDINATE);
    let outcome = on_small_disk(&folder, "mount -o remount,bind,ro disk", COORDINATE.arguments);
    let Some(outcome) = outcome else { return };
    outcome.refuses(&["cannot write", "Read-only file system"]);
    assert!(contents(&folder) == before);
}

#[test]
fn a_folder_that_vanishes_during_the_solve_ends_every_rank() {
    let folder = with_data();
    fs::create_dir(folder.path("results")).unwrap();
    let arguments = COORDINATE.with(&format!("{ENDLESS} {SAVE_ALWAYS}")).replace(RESULT, "results/out.h5");
    let mut run = folder.start(folder.command(3, &arguments));
    assert!(run.reaches(|| folder.path("results").join(CHECKPOINT).exists()));
    fs::rename(folder.path("results"), folder.path("moved")).unwrap();
    run.wait().exits(1, &["cannot write", CHECKPOINT]);
    assert_eq!(folder.open("moved/out.h5.checkpoint").text_attribute("status"), "checkpoint");
}

#[test]
fn a_killed_rank_ends_the_others() {
    let folder = with_data();
    folder.dlasso(1, COORDINATE.arguments).succeeds();
    let before = fs::read(folder.path(RESULT)).unwrap();
    let run = start_endless(&folder, 3, 0.0);
    send(libc::SIGKILL, ranks_in(&folder)[1]);
    let outcome = run.wait();
    assert!(outcome.status != Some(0) && format!("{outcome:?}").contains("signal 9"), "{outcome:?}");
    assert_eq!(ranks_in(&folder), [0; 0]);
    assert!(fs::read(folder.path(RESULT)).unwrap() == before);
    assert_eq!(folder.open(CHECKPOINT).text_attribute("status"), "checkpoint");
}

#[test]
fn drafts_of_dead_writers_are_removed_and_no_others() {
    let folder = with_data();
    let (dead, alive) = (i32::MAX, std::process::id());
    let mut kept = [format!(".other.h5.{dead}.partial"), format!(".out.h5.{alive}.partial")];
    for name in
        [format!(".out.h5.{dead}.partial"), format!(".{CHECKPOINT}.{dead}.partial")].iter().chain(&kept)
    {
        folder.write(name, "half a file");
    }
    folder.dlasso(1, COORDINATE.arguments).succeeds();
    let mut left = drafts_in(&folder);
    left.sort();
    kept.sort();
    assert_eq!(left, kept);
}
