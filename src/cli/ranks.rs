//! What a command asks of its ranks: that they were started alike, and that one works for all.

use std::collections::BTreeMap;

use crate::control::Status;
use crate::error::{Result, require};
use crate::network::Network;

const VERSION_KEY: &str = "the version of dlasso";

/// Runs a command that is no parallel work on the root alone, under a launcher too.
pub fn on_root(network: &mut Network, command: impl FnOnce() -> Result<()>) -> Result<Status> {
    let outcome = if network.is_root() { command() } else { Ok(()) };
    network.agree(outcome).map(|()| Status::Converged)
}

/// What all ranks of a job must share before any command runs. A solver goes on to compare its
/// settings, wherever each rank has them from, so its arguments may differ.
pub fn invocation(command: &str, is_solver: bool) -> BTreeMap<String, String> {
    let mut own = BTreeMap::from([
        (VERSION_KEY.to_string(), env!("CARGO_PKG_VERSION").to_string()),
        ("the command".to_string(), command.to_string()),
    ]);
    let arguments = std::env::args_os().skip(1).filter(|_| !is_solver);
    let arguments: Vec<String> =
        arguments.map(|text| without_pattern(&text.to_string_lossy()).into()).collect();
    own.insert("the list of arguments".into(), format!("'{}'", arguments.join(" ")));
    own
}

/// Each agent may keep its files where it likes, as long as all have files of their own or none has.
pub fn without_pattern(path: &str) -> &str {
    if path.contains("{rank}") { "a pattern with {rank}" } else { path }
}

/// Ranks that read different configs, or are different programs, would wait for each other for ever.
pub fn require_same_job(own: &BTreeMap<String, String>, network: &mut Network) -> Result<()> {
    // Start-up traffic ignores the graph, so the settings themselves travel only when they differ.
    let mut digest = flate2::Crc::new();
    digest.update(format!("{own:?}").as_bytes());
    let mut extremes = [f64::from(digest.sum()), -f64::from(digest.sum())];
    network.max(&mut extremes)?;
    if extremes[0] == -extremes[1] {
        return Ok(());
    }
    let (rank, root) = (network.rank(), network.share(own.clone())?);
    let compare = |key: &String| {
        let [here, there] = [own, &root].map(|settings| settings.get(key).map_or("not set", String::as_str));
        require!(
            here == there,
            "the ranks were not started alike, and differ in {key}: it is {there} on rank 0 and {here} on rank {rank}"
        );
        Ok(())
    };
    network.agree(root.keys().chain(own.keys()).try_for_each(compare))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::network::testing::on_agents;
    use crate::network::{Collectives, Topology};

    #[test]
    fn a_rank_of_another_version_is_refused_by_all() {
        on_agents(3, Topology::Complete, Collectives::Allreduce, |network| {
            let mut own = invocation("fit", true);
            assert_eq!(require_same_job(&own, network), Ok(()));
            if network.rank() == 2 {
                own.insert(VERSION_KEY.into(), "0.0.1".into());
            }
            let message = require_same_job(&own, network).unwrap_err().to_string();
            let expected = concat!(env!("CARGO_PKG_VERSION"), " on rank 0 and 0.0.1 on rank 2");
            assert!(message.ends_with(expected), "{message}");
        });
    }
}
