//! A checkpoint holds the iterate signal by signal, and so fits any number of ranks.

use super::history::{read_history, write_history};
use crate::error::Result;
use crate::io::{Checkpoint, Writer};
use crate::network::Network;
use crate::robust::{Iterate, Progress, Share};

/// Collective.
pub fn save_progress(
    progress: &Progress,
    share: &Share,
    writer: &mut Writer,
    network: &mut Network,
) -> Result<()> {
    let Progress { iterate, history } = progress;
    let by_reading = [share.total_signals, share.shape.readings];
    writer.gather_array("Y", &[share.total_signals, share.shape.length], network, &iterate.signals)?;
    writer.gather_array("S", &by_reading, network, &iterate.errors)?;
    writer.gather_array("dual", &by_reading, network, &iterate.dual)?;
    write_history(history, writer);
    Ok(())
}

/// Collective.
pub fn load_progress(checkpoint: &Checkpoint, share: &Share, network: &mut Network) -> Result<Progress> {
    let mut iterate = Iterate::zero(share.shape);
    checkpoint.slices("Y", share.owned(), &mut iterate.signals, network)?;
    checkpoint.slices("S", share.owned(), &mut iterate.errors, network)?;
    checkpoint.slices("dual", share.owned(), &mut iterate.dual, network)?;
    Ok(Progress { iterate, history: checkpoint.shared(network, read_history)? })
}
