//! Reading a checkpoint. The root reads it and hands out the parts, so the other ranks need not
//! see its file system, and need not be the ranks that wrote it.

use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::writer::PIECE;
use super::{Fingerprint, H5File, Header, Writer};
use crate::error::{Result, require};
use crate::network::Network;

const STATUS: &str = "checkpoint";

/// An open checkpoint of the right command and data. All methods are collective.
pub struct Checkpoint {
    /// `None` on other ranks than the root.
    file: Option<H5File>,
    /// The settings it was made with, as TOML.
    pub config: String,
}

impl Checkpoint {
    /// Where the checkpoint of the result `output` lives.
    pub fn path_beside(output: &Path) -> PathBuf {
        let mut path = output.as_os_str().to_owned();
        path.push(".checkpoint");
        path.into()
    }

    /// Starts a checkpoint file, to which a solver adds its state.
    pub fn create(path: &Path, kind: &str, config: String, data: Fingerprint, network: &Network) -> Writer {
        let mut writer = Writer::create(path, network);
        Header::new(kind, STATUS, config, network.size()).write(&mut writer);
        writer.text_attribute("fingerprint", &data.to_string());
        writer
    }

    /// `None` if there is no file at `path`.
    pub fn open(path: &Path, kind: &str, data: Fingerprint, network: &mut Network) -> Result<Option<Self>> {
        let opened =
            (network.is_root() && path.exists()).then(|| open_matching(path, kind, data)).transpose();
        let (file, header) = network.agree(opened)?.unzip();
        Ok(network.share(header.map(|header| header.config))?.map(|config| Self { file, config }))
    }

    /// What `read` finds in the file, on every rank.
    pub fn shared<T: Serialize + DeserializeOwned>(
        &self,
        network: &mut Network,
        read: impl FnOnce(&H5File) -> Result<T>,
    ) -> Result<T> {
        let value = network.agree(self.file.as_ref().map(read).transpose())?;
        Ok(network.share(value)?.expect("the root has the file"))
    }

    /// Fills `values` with the slices `own` of the first axis of the dataset `name`.
    pub fn slices(
        &self,
        name: &str,
        own: Range<usize>,
        values: &mut [f64],
        network: &mut Network,
    ) -> Result<()> {
        let wanted = network.all_gather((own, values.len()))?;
        let array = self.file.as_ref().map(|file| {
            let array = file.array(name)?;
            let length: usize = array.shape.iter().skip(1).product();
            let fits = |(range, count): &(Range<usize>, usize)| {
                array.shape.first().is_some_and(|&all| range.end <= all) && range.len() * length == *count
            };
            require!(
                wanted.iter().all(fits),
                "{} has the shape {:?}, which does not fit this problem",
                array.label,
                array.shape
            );
            Ok((array, length))
        });
        let array = network.agree(array.transpose())?;
        let (mut outcome, mut filled) = (Ok(()), 0);
        for (rank, (mut pending, _)) in wanted.into_iter().enumerate() {
            let produce = |piece: &mut Vec<f64>| {
                let Some((array, length)) = array.as_ref().filter(|_| outcome.is_ok()) else { return };
                let block = pending.start..pending.end.min(pending.start + (PIECE / length.max(&1)).max(1));
                pending.start = block.end;
                piece.resize(block.len() * length, 0.0);
                outcome = array.read(&[block], piece);
            };
            network.stream(0, rank, produce, |piece| {
                values[filled..][..piece.len()].copy_from_slice(piece);
                filled += piece.len();
            })?;
        }
        network.agree(outcome)
    }
}

fn open_matching(path: &Path, kind: &str, data: Fingerprint) -> Result<(H5File, Header)> {
    let file = H5File::open(path)?;
    let header = Header::read(&file)?;
    let shown = path.display();
    require!(
        header.status == STATUS && header.kind == kind,
        "{shown} is not a checkpoint of `dlasso {kind}`"
    );
    require!(
        file.text_attribute("/", "fingerprint") == Some(vec![data.to_string()]),
        "the checkpoint {shown} was made from other data; remove it, or run without --resume"
    );
    Ok((file, header))
}
