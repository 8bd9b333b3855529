//! The scripts in `jobs/`, under a real Slurm.

use super::*;

/// Runs the scenario of that name in `slurm.sh`, in a folder that looks like a checkout.
fn under_slurm(scenario: &str) -> Option<(Folder, Outcome)> {
    let folder = Folder::new();
    for name in ["configs", "jobs"] {
        std::os::unix::fs::symlink(project_file(name), folder.path(name)).unwrap();
    }
    let mut command = script(&project_file("scripts/private_slurm.sh"));
    command.args([&project_file("tests/end_to_end/cluster/slurm.sh"), scenario]);
    let outcome = run_in_namespaces(&folder, command)?.succeeds();
    Some((folder, outcome))
}

fn log(folder: &Folder, name: &str) -> String {
    fs::read_to_string(folder.path(&format!("{name}.log"))).unwrap()
}

#[test]
fn every_job_script_runs() {
    let Some((folder, _)) = under_slurm("every_job") else { return };
    let jobs = fs::read_dir(project_file("jobs")).unwrap().map(|entry| entry.unwrap().path());
    for job in jobs.filter(|job| !job.ends_with("python.sbatch")) {
        let log = log(&folder, job.file_stem().unwrap().to_str().unwrap());
        let results: Vec<_> = log.lines().filter_map(|line| line.strip_prefix("result")).collect();
        assert!(!results.is_empty(), "{log}");
        for result in results {
            assert_eq!(folder.open(result.trim()).text_attribute("status"), "converged");
        }
    }
    assert_eq!(log(&folder, "array").matches("alpha-").count(), 3);
    for (name, ranks) in
        [("fit-cv", "2 ranks"), ("genotypes", "2 ranks"), ("robust", "4 ranks"), ("image", "2 ranks")]
    {
        assert!(log(&folder, name).contains(ranks));
    }
}

#[test]
fn a_warned_or_preempted_job_is_requeued_and_resumes() {
    let Some((folder, _)) = under_slurm("interruptions") else { return };
    folder.dlasso(1, "fit long.toml --set output.checkpoint_seconds=600").succeeds();
    let unbroken = folder.open("fit.h5").numbers("objective");
    for (job, name) in [(1, "srun"), (2, "mpirun"), (3, "preempted")] {
        let log = log(&folder, name);
        assert!(log.contains("progress is saved") && log.contains("resuming"), "{log}");
        assert_close(&folder.open(&format!("fit-{job}.h5")).numbers("objective"), &unbroken, 1e-6);
    }
}

#[test]
fn a_wrong_launch_is_explained_and_a_dead_rank_ends_the_step() {
    let Some((folder, outcome)) = under_slurm("faults") else { return };
    assert_eq!(outcome.stdout, "plain srun: 2\nkilled rank: failed\ncancelled: CANCELLED\n");
    assert_eq!(log(&folder, "plain").matches("wrong launcher").count(), 1);
    assert!(log(&folder, "cancelled").contains("progress is saved"));
}
