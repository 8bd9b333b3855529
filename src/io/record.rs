//! What every result and checkpoint says about the run that made it.

use super::{H5File, Writer};
use crate::error::{Result, bad_input, require};
use crate::network::{Network, Traffic};

/// The version of the layout of results, dictionaries and checkpoints.
pub const FORMAT_VERSION: i64 = 1;

/// The root attributes.
#[derive(Clone, Debug)]
pub struct Header {
    /// The command that wrote the file.
    pub kind: String,
    /// `converged`, `not_converged`, or `checkpoint`.
    pub status: String,
    /// The resolved settings, as TOML.
    pub config: String,
    pub version: String,
    pub ranks: usize,
}

impl Header {
    pub fn new(kind: &str, status: &str, config: String, ranks: usize) -> Self {
        Self {
            kind: kind.into(),
            status: status.into(),
            config,
            version: env!("CARGO_PKG_VERSION").into(),
            ranks,
        }
    }

    pub fn write(&self, writer: &mut Writer) {
        writer.attribute("format_version", FORMAT_VERSION);
        writer.text_attribute("kind", &self.kind);
        writer.text_attribute("status", &self.status);
        writer.text_attribute("config", &self.config);
        writer.text_attribute("version", &self.version);
        writer.attribute("ranks", self.ranks as i64);
    }

    pub fn read(file: &H5File) -> Result<Self> {
        let shown = file.path().display();
        let missing =
            |name: &str| bad_input!("{shown} was not written by dlasso: it has no attribute '{name}'");
        let number = |name| {
            file.number_attribute("/", name).and_then(|mut all| all.pop()).ok_or_else(|| missing(name))
        };
        let text =
            |name| file.text_attribute("/", name).and_then(|mut all| all.pop()).ok_or_else(|| missing(name));
        let format = number("format_version")? as i64;
        require!(
            format <= FORMAT_VERSION,
            "{shown} has format version {format}, and this dlasso reads up to {FORMAT_VERSION}; upgrade dlasso"
        );
        Ok(Self {
            kind: text("kind")?,
            status: text("status")?,
            config: text("config")?,
            version: text("version")?,
            ranks: number("ranks")? as usize,
        })
    }
}

/// What a run cost.
#[derive(Clone, Debug)]
pub struct RunRecord {
    /// By rank.
    pub traffic: Vec<Traffic>,
    /// Seconds on the root, by phase.
    pub times: Vec<(String, f64)>,
    pub edges: Vec<[usize; 2]>,
}

impl RunRecord {
    /// Collective.
    pub fn collect(network: &mut Network, times: Vec<(String, f64)>) -> Result<Self> {
        Ok(Self {
            traffic: network.all_gather(network.traffic())?,
            times,
            edges: network.graph().edges().collect(),
        })
    }

    /// The rounds of the busiest rank.
    pub fn rounds(&self) -> u64 {
        self.traffic.iter().map(Traffic::rounds).max().unwrap_or(0)
    }

    /// The bytes that all ranks sent.
    pub fn bytes(&self) -> u64 {
        self.traffic.iter().map(Traffic::bytes).sum()
    }

    pub fn write(&self, writer: &mut Writer) {
        writer.scalar("traffic/rounds", self.rounds() as i64);
        writer.scalar("traffic/bytes", self.bytes() as i64);
        let by_rank =
            |count: fn(&Traffic) -> u64| self.traffic.iter().map(move |traffic| count(traffic) as usize);
        writer.integers("traffic/exchanges", by_rank(|traffic| traffic.exchanges));
        writer.integers("traffic/exchange_bytes", by_rank(|traffic| traffic.exchange_bytes));
        writer.integers("traffic/collectives", by_rank(|traffic| traffic.collectives));
        writer.integers("traffic/collective_bytes", by_rank(|traffic| traffic.collective_bytes));
        for (phase, seconds) in &self.times {
            writer.scalar(&format!("time/{phase}"), *seconds);
        }
        let ends: Vec<i64> = self.edges.iter().flatten().map(|&rank| rank as i64).collect();
        writer.array("network/edges", &[self.edges.len(), 2], &ends);
    }
}
