//! Stopping at the time limit, and going on with other ranks.

use super::dictionary::{LEARN, TRAINING};
use super::folder_with;
use crate::support::{Folder, assert_close};

/// A job that is stopped twice ends where an unbroken one does, in as many iterations.
fn assert_resumes(folder: &Folder, command: &str, answer: &str) {
    folder.dlasso(1, &format!("{command} -o whole.h5 --resume")).exits(0, &["starting afresh"]);
    folder.dlasso(2, &format!("{command} -o out.h5 --time-limit 0")).exits(4, &["--resume"]);
    assert!(!folder.path("out.h5").exists());
    folder.dlasso(1, &format!("{command} -o out.h5 --time-limit 0 --resume")).exits(4, &["resuming"]);
    folder.dlasso(3, &format!("{command} -o out.h5 --resume")).exits(0, &["resuming"]);
    for name in [answer, "iterations"] {
        assert_close(&folder.open("out.h5").numbers(name), &folder.open("whole.h5").numbers(name), 1e-8);
    }
    assert!(!folder.path("out.h5.checkpoint").exists());
}

#[test]
fn coding_resumes_on_other_ranks() {
    for neighbors in ["none", "four"] {
        let folder = folder_with(&["camera-100.png"]);
        assert_resumes(
            &folder,
            &format!("spatial --data camera-100.png --stride 7 --neighbors {neighbors}"),
            "coef",
        );
    }
}

#[test]
fn learning_resumes_on_other_ranks() {
    assert_resumes(&folder_with(&TRAINING), LEARN, "dictionary");
}

#[test]
fn a_checkpoint_of_another_problem_is_refused() {
    let folder = folder_with(&["camera-100.png", TRAINING[0], TRAINING[1]]);
    folder.dlasso(1, "spatial --data camera-100.png --time-limit 0").exits(4, &[]);
    folder.dlasso(1, "spatial --data camera-100.png --lambda 0.1 --resume").refuses(&["model.lambda"]);
    folder.dlasso(2, "spatial --data textures-training.png --resume").refuses(&["other data"]);
    folder.dlasso(1, &format!("{LEARN} --time-limit 0")).exits(4, &[]);
    folder.dlasso(1, &format!("{LEARN} --resume --set model.sparsity=1")).refuses(&["model.sparsity"]);
    folder
        .dlasso(1, &format!("{LEARN} --resume --set data.path=textures-training-mask.png"))
        .refuses(&["other data"]);
}

#[test]
fn resuming_retries_a_run_that_ended_unconverged() {
    let (folder, command) =
        (folder_with(&["camera-100.png"]), "spatial --data camera-100.png --tol 1e-7 --resume");
    folder.dlasso(1, &format!("{command} --time-limit 0")).exits(4, &[]);
    folder
        .dlasso(1, &format!("{command} --set solver.max_iterations=9"))
        .exits(3, &["solver.max_iterations"]);
    folder.dlasso(2, command).succeeds();
    assert!(folder.open("spatial.h5").scalar("gap") <= 1e-7);
}
