//! A result of any solver, read back to be shown or to predict with. What can be huge is reduced as it is read.

mod agents;
mod fit;
mod path;
mod reader;
mod robust;
mod spatial;
mod thumbnail;
mod variants;

use std::path::Path;

pub use agents::AgentHistory;
pub use fit::{Selection, StoredFit, Trace, Validation};
pub use path::{FittedPath, Model};
pub use reader::{Convergence, spread};
pub use robust::StoredRobust;
pub use spatial::{Atoms, StoredDenoising, StoredDictionary, StoredSpatial};
pub use thumbnail::Thumbnail;
pub use variants::Chromosome;

use super::{H5File, Header, RunRecord};
use crate::error::{Result, bad_input, require};
use crate::network::Traffic;
use reader::Reader;

/// The phases of a run in their order, which the file does not keep.
const PHASES: [&str; 4] = ["read", "solve", "reconstruct", "write"];

pub struct StoredResult {
    pub header: Header,
    pub run: RunRecord,
    pub answer: Answer,
    settings: toml::Table,
}

pub enum Answer {
    Fit(Box<StoredFit>),
    Robust(Box<StoredRobust>),
    Spatial(Box<StoredSpatial>),
    Denoising(Box<StoredDenoising>),
    Dictionary(Box<StoredDictionary>),
}

impl StoredResult {
    pub fn read(path: &Path) -> Result<Self> {
        let ((file, header), shown) = (open(path)?, path.display());
        let (reader, kind) = (Reader(&file), header.kind.escape_debug().to_string());
        let answer = match kind.as_str() {
            "fit" => Answer::Fit(StoredFit::read(reader)?.into()),
            "robust" => Answer::Robust(StoredRobust::read(reader, header.ranks)?.into()),
            "spatial" if file.has("stages") => Answer::Denoising(StoredDenoising::read(reader)?.into()),
            "spatial" => Answer::Spatial(StoredSpatial::read(reader)?.into()),
            "dictionary" => Answer::Dictionary(StoredDictionary::read(reader)?.into()),
            _ => {
                return Err(bad_input!(
                    "{shown} was written by `dlasso {kind}`; a report needs the result of fit, robust, \
                     spatial or dictionary"
                ));
            }
        };
        let settings =
            header.config.parse().map_err(|_| bad_input!("{shown} is damaged: its config is not TOML"))?;
        Ok(Self { run: read_run(reader, header.ranks)?, header, answer, settings })
    }

    /// The text that a key such as `solver.method` was set to.
    pub fn word(&self, key: &str) -> Option<&str> {
        self.setting(key)?.as_str()
    }

    /// The number that a key such as `solver.tol` was set to.
    pub fn number(&self, key: &str) -> Option<f64> {
        self.setting(key)?.clone().try_into().ok()
    }

    fn setting(&self, key: &str) -> Option<&toml::Value> {
        let (section, name) = key.split_once('.')?;
        self.settings.get(section)?.get(name)
    }
}

/// The models in a result of `fit`, without all that only a report needs.
pub fn read_path(path: &Path) -> Result<(Header, FittedPath)> {
    let (file, header) = open(path)?;
    require!(
        header.kind == "fit",
        "{} was written by `dlasso {}`; predictions need the result of `dlasso fit`",
        path.display(),
        header.kind.escape_debug()
    );
    Ok((header, FittedPath::read(Reader(&file))?))
}

fn open(path: &Path) -> Result<(H5File, Header)> {
    let file = H5File::open(path)?;
    let header = Header::read(&file)?;
    require!(
        header.status != "checkpoint",
        "{} is a checkpoint, not a result; finish the run with `dlasso {} --resume`",
        path.display(),
        header.kind.escape_debug()
    );
    Ok((file, header))
}

fn read_run(reader: Reader<'_>, ranks: usize) -> Result<RunRecord> {
    let by_rank = |name: &str| reader.numbers(&format!("traffic/{name}"), &[ranks.max(1)]);
    let (exchanges, exchange_bytes) = (by_rank("exchanges")?, by_rank("exchange_bytes")?);
    let (collectives, collective_bytes) = (by_rank("collectives")?, by_rank("collective_bytes")?);
    let total: f64 = [&exchanges, &exchange_bytes, &collectives, &collective_bytes]
        .into_iter()
        .flatten()
        .map(|count| count.abs())
        .sum();
    reader.check(ranks > 0 && total < i64::MAX as f64, "traffic")?;
    let traffic = (0..ranks).map(|rank| Traffic {
        exchanges: exchanges[rank] as u64,
        exchange_bytes: exchange_bytes[rank] as u64,
        collectives: collectives[rank] as u64,
        collective_bytes: collective_bytes[rank] as u64,
    });
    let mut phases = reader.0.members("time");
    phases.sort_by_key(|phase| PHASES.iter().position(|known| known == phase).unwrap_or(PHASES.len()));
    let times = phases.iter().map(|phase| Ok((phase.clone(), reader.scalar(&format!("time/{phase}"))?)));
    Ok(RunRecord {
        traffic: traffic.collect(),
        times: times.collect::<Result<_>>()?,
        edges: reader.pairs("network/edges", [ranks, ranks])?,
    })
}
