//! Three hosts that share no files and talk over TCP. `scripts/hosts.sh` makes them.

use super::*;

const FIT: &str = "dlasso fit --data 'local/shard-{rank}.h5' --groups groups --tol 1e-10 -o local/out.h5 \
    --set model.n_lambda=10";
const DATA: &str = "generate regression --rows 150 --columns 20 --group-size 4";

fn with_shards() -> Folder {
    let folder = Folder::new();
    for name in ["local", "host0", "host1", "host2"] {
        fs::create_dir(folder.path(name)).unwrap();
    }
    folder.dlasso(1, &format!("{DATA} --shards 3 -o host{{rank}}/shard-{{rank}}.h5")).succeeds();
    folder
}

fn on_hosts(folder: &Folder, steps: &str) -> Option<Outcome> {
    let mut command = script(&project_file("scripts/hosts.sh"));
    command.args(["--run", steps]);
    run_in_namespaces(folder, command)
}

/// Shell steps that start an endless fit as `$job`, and wait until it has saved.
fn start_endless_fit(link_timeout: u32) -> String {
    format!(
        "$LAUNCH {FIT} {ENDLESS} --set network.link_timeout={link_timeout} --set output.checkpoint_seconds=0.5 &
        job=$!
        until [ -e local/{CHECKPOINT} ]; do kill -0 $job || exit 9; sleep 0.1; done"
    )
}

#[test]
fn hosts_that_see_only_their_own_shard_give_the_one_rank_fit() {
    let folder = with_shards();
    let steps = format!(
        "$LAUNCH sh -c 'echo $(hostname) sees $(find . -name \"shard*\")' &&
        $LAUNCH {FIT} && mv local/out.h5 local/coordinate.h5 &&
        $LAUNCH {FIT} --topology line --set network.reduce=tree"
    );
    let Some(outcome) = on_hosts(&folder, &steps) else { return };
    let stdout = outcome.succeeds().stdout;
    for host in 0..3 {
        assert!(stdout.contains(&format!("host{host} sees ./local/shard-{host}.h5\n")), "{stdout}");
    }
    folder.dlasso(1, &format!("{DATA} -o all.h5")).succeeds();
    folder.dlasso(1, "fit --data all.h5 --groups groups --tol 1e-10 --set model.n_lambda=10").succeeds();
    for result in ["host0/coordinate.h5", "host0/out.h5"] {
        assert_close(&folder.open(result).numbers("coef"), &folder.open("fit.h5").numbers("coef"), 1e-4);
    }
}

#[test]
fn a_lost_link_ends_the_job_in_the_time_that_the_manual_states() {
    const TIMEOUT: u32 = 3;
    const STATED: u32 = TIMEOUT + TIMEOUT / 6 + 15;
    let folder = with_shards();
    let steps = format!(
        "{}
        cut_link host2
        (sleep {STATED}; echo the job is still running; kill -KILL $job) &
        wait $job; status=$?
        while pgrep --exact --runstates R,S,D dlasso >/dev/null; do sleep 0.1; done
        exit $status",
        start_endless_fit(TIMEOUT)
    );
    let Some(outcome) = on_hosts(&folder, &steps) else { return };
    assert!(outcome.status != Some(0) && !outcome.stdout.contains("still running"), "{outcome:?}");
    assert!(outcome.stderr.contains("lost the link to the host at 192.0.2.3"), "{outcome:?}");
    assert_eq!(folder.open("host0/out.h5.checkpoint").text_attribute("status"), "checkpoint");
}

#[test]
fn a_rank_that_stalls_for_longer_than_the_timeout_is_waited_for() {
    let steps = format!(
        "{}
        slow=$(pgrep --newest --exact dlasso)
        kill -STOP $slow; sleep 8; kill -CONT $slow; sleep 1.5; kill -USR1 $slow
        wait $job",
        start_endless_fit(2)
    );
    let Some(outcome) = on_hosts(&with_shards(), &steps) else { return };
    outcome.exits(4, &["progress is saved"]);
}
