//! Stopping at the time limit, and resuming on other ranks.

use super::*;

#[test]
fn every_method_resumes_on_another_number_of_ranks() {
    let folder = with_small_problem();
    for method in METHODS {
        let arguments = format!("{SMALL} --method {method} --topology ring --resume");
        let mut saved = Vec::new();
        for ranks in [3, 1, 2] {
            folder.dlasso(ranks, &format!("{arguments} --time-limit 0")).exits(4, &["--resume"]);
            let history = folder.open("robust.h5.checkpoint").numbers("history/gap");
            assert!(history.len() == saved.len() + 1 && history.starts_with(&saved));
            saved = history;
        }
        folder.dlasso(4, &arguments).exits(0, &["resuming"]);
        Data::small().optimum(&folder);
        assert!(folder.open("robust.h5").numbers("history/gap").starts_with(&saved));
        assert!(!folder.path("robust.h5.checkpoint").exists());
    }
}

#[test]
fn a_resumed_run_keeps_its_progress() {
    let folder = with_small_problem();
    for method in ["projection", "consensus", "linearized --averaging dynamic2"] {
        let arguments = format!("{SMALL} --method {method} --resume --time-limit 0");
        for _ in 0..8 {
            folder.dlasso(1, &arguments).exits(4, &[]);
        }
        let gaps = folder.open("robust.h5.checkpoint").numbers("history/gap");
        assert!(gaps[7] < 0.2 * gaps[0], "{method}: {gaps:?}");
        std::fs::remove_file(folder.path("robust.h5.checkpoint")).unwrap();
    }
}

#[test]
fn a_run_that_missed_its_tolerance_is_tried_again() {
    let folder = with_small_problem();
    for method in METHODS {
        let arguments = format!("{SMALL} --method {method} --resume");
        folder.dlasso(1, &format!("{arguments} --time-limit 0")).exits(4, &[]);
        folder.dlasso(1, &format!("{arguments} --set solver.max_iterations=1")).exits(3, &["max_iterations"]);
        assert!(Data::small().certify(&folder.open("robust.h5"))[1] > 1e-6);
        folder.dlasso(1, &arguments).exits(0, &[]);
        Data::small().optimum(&folder);
    }
}

#[test]
fn a_checkpoint_of_other_data_or_settings_is_refused() {
    let folder = with_small_problem();
    folder.dlasso(1, &format!("{SMALL} --time-limit 0")).exits(4, &[]);
    folder.dlasso(2, &format!("{SMALL} --resume --set model.lambda=0.2")).refuses(&["model.lambda"]);
    let changes: [fn(&mut Data); 3] =
        [|data| data.a[5000] += 1e-6, |data| data.m[9] = f64::NAN, |data| data.a.swap(0, 1)];
    for change in changes {
        let mut data = Data::small();
        change(&mut data);
        data.write(&folder, "robust-small.h5");
        folder.dlasso(1, &format!("{SMALL} --resume")).refuses(&["other data"]);
    }
}
