//! The keys that every solver has: the network, the limits of a run, and its output.

use std::path::PathBuf;

use toml::Value;

use super::{Keys, Range};
use crate::control::Stopping;
use crate::error::{Result, bad_input};
use crate::io::{Budget, DataPath};
use crate::network::watchdog::DEFAULT_LINK_TIMEOUT;
use crate::network::{Collectives, DEFAULT_PIECE_SIZE, NetworkSettings, Topology};

pub const COMMON_KEYS: &[&str] = &[
    "data.path",
    "network.topology",
    "network.radius",
    "network.connectivity",
    "network.edges",
    "network.seed",
    "network.reduce",
    "network.piece_size",
    "network.link_timeout",
    "solver.tol",
    "solver.max_iterations",
    "solver.time_limit",
    "solver.threads",
    "solver.memory",
    "output.path",
    "output.checkpoint_seconds",
];

const DEFAULT_CHECKPOINT_SECONDS: f64 = 600.0;

#[derive(Clone, Debug)]
pub struct RunSettings {
    /// Empty if genotypes are all the data.
    pub data: DataPath,
    pub output: PathBuf,
    pub network: NetworkSettings,
    /// Whether the user chose a topology, which makes `consensus` the default method.
    pub names_topology: bool,
    /// Seconds for which a host may be silent.
    pub link_timeout: usize,
    pub time_limit: Option<f64>,
    pub checkpoint_seconds: f64,
    pub threads: Option<usize>,
    /// Bytes for each rank.
    pub memory: Option<u64>,
}

impl RunSettings {
    /// Without `output.path`, the result is `<command>.h5` in the working directory.
    pub fn read(keys: &mut Keys, command: &str) -> Result<Self> {
        let data = keys
            .path("data.path")?
            .or(keys.is_given("data.genotypes").then(PathBuf::new))
            .ok_or_else(|| bad_input!("no data: give --data FILE, or a config with data.path"))?;
        let output = keys.path("output.path")?.unwrap_or_else(|| format!("{command}.h5").into());
        keys.resolve("output.path", output.to_string_lossy().as_ref());
        Ok(Self {
            data: DataPath(data),
            output,
            names_topology: keys.is_given("network.topology") || keys.is_given("network.edges"),
            network: network(keys)?,
            link_timeout: keys.count("network.link_timeout", 1, DEFAULT_LINK_TIMEOUT)?,
            time_limit: keys.optional_number("solver.time_limit", Range::NOT_NEGATIVE)?,
            checkpoint_seconds: keys.number(
                "output.checkpoint_seconds",
                Range::NOT_NEGATIVE,
                DEFAULT_CHECKPOINT_SECONDS,
            )?,
            threads: keys.optional_count("solver.threads", 1)?,
            memory: memory(keys)?,
        })
    }

    /// What each of so many ranks on this node may use, where that is known.
    pub fn memory_budget(&self, ranks_on_node: usize) -> Option<Budget> {
        Budget::of_rank(self.memory, ranks_on_node)
    }
}

/// `solver.tol` and `solver.max_iterations`, whose defaults differ between solvers.
pub fn stopping(keys: &mut Keys, defaults: Stopping) -> Result<Stopping> {
    let stopping = Stopping {
        tolerance: keys.number("solver.tol", Range::FINITE, defaults.tolerance)?,
        max_iterations: keys.count("solver.max_iterations", 1, defaults.max_iterations)?,
    };
    keys.accept(stopping.validate())?;
    Ok(stopping)
}

fn network(keys: &mut Keys) -> Result<NetworkSettings> {
    let radius = keys.number("network.radius", Range::POSITIVE, 0.5)?;
    let connectivity = keys.number("network.connectivity", Range::SHARE, 0.5)?;
    let seed = keys.seed("network.seed")?;
    let edges = edges(keys)?;
    let default = if edges.is_some() { "edges" } else { "complete" };
    let topologies = [
        ("complete", Some(Topology::Complete)),
        ("ring", Some(Topology::Ring)),
        ("line", Some(Topology::Line)),
        ("star", Some(Topology::Star)),
        ("grid", Some(Topology::Grid)),
        ("geometric", Some(Topology::Geometric { radius, seed })),
        ("random", Some(Topology::Random { connectivity, seed })),
        ("edges", edges.map(Topology::Edges)),
    ];
    let topology = keys.choice("network.topology", &topologies, default)?;
    Ok(NetworkSettings {
        topology: topology
            .ok_or_else(|| keys.refuse("network.topology", "is \"edges\", which needs network.edges"))?,
        collectives: keys.choice(
            "network.reduce",
            &[("allreduce", Collectives::Allreduce), ("tree", Collectives::Tree)],
            "allreduce",
        )?,
        piece_size: keys.count("network.piece_size", 1, DEFAULT_PIECE_SIZE)?.min(i32::MAX as usize / 8),
    })
}

fn edges(keys: &mut Keys) -> Result<Option<Vec<[usize; 2]>>> {
    const EXPECTED: &str = "a list of pairs of ranks, such as [[0, 1], [1, 2]]";
    let Some(lists) = keys.optional::<Vec<Vec<usize>>>("network.edges", EXPECTED)? else { return Ok(None) };
    let pairs: Option<_> = lists.into_iter().map(|list| list.try_into().ok()).collect();
    pairs.map(Some).ok_or_else(|| keys.invalid("network.edges", EXPECTED))
}

/// A size with its unit. A bare number is refused: Slurm would read it as MiB, others as bytes.
fn memory(keys: &mut Keys) -> Result<Option<u64>> {
    let Some(value) = keys.raw("solver.memory") else { return Ok(None) };
    let size = Value::as_str(&value).and_then(parse_size);
    size.map(Some)
        .ok_or_else(|| keys.invalid("solver.memory", "a size with its unit, such as \"500 MB\" or \"4 GiB\""))
}

fn parse_size(text: &str) -> Option<u64> {
    let (number, unit) = text.trim().split_at(text.trim().find(char::is_alphabetic)?);
    let unit = unit.to_ascii_lowercase();
    let power = 1 + "kmgt".find(unit.chars().next()?)? as i32;
    let base: f64 = match &unit[1..] {
        "b" => 1000.0,
        "" | "ib" => 1024.0,
        _ => return None,
    };
    let size = number.trim().parse::<f64>().ok()? * base.powi(power);
    (size >= 1.0).then_some(size as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_need_a_unit() {
        assert_eq!(
            ["500 MB", "4GiB", "2G", "0.5gb"].map(parse_size),
            [500_000_000, 4 << 30, 2 << 30, 500_000_000].map(Some)
        );
        assert_eq!(["500", "-1 GB", "1 parsec", "GB"].map(parse_size), [None; 4]);
    }
}
