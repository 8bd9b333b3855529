//! What each rank of a job would hold, found by one process.

use std::ops::ControlFlow;

use super::Input;
use super::settings::{InputSettings, Share};
use crate::error::Result;
use crate::linalg::Footprint;
use crate::network::Network;

/// What a job's ranks would hold.
pub struct Inspection {
    /// That of one rank, for all that the ranks have in common.
    pub input: Input,
    /// Each rank's rows, and the memory that they would take.
    pub shards: Vec<(usize, Footprint)>,
    pub buffer_bytes: u64,
}

impl Input {
    /// Local: what [`Self::open`] would find on `ranks` ranks.
    pub fn inspect(settings: &InputSettings, ranks: usize) -> Result<Inspection> {
        let shares: Vec<Share> =
            (0..ranks).map(|rank| Share::new(settings, rank, ranks)).collect::<Result<_>>()?;
        if settings.is_per_agent() {
            let (mut input, others) = Self::agree(settings, Ok(shares), 0..ranks, &mut Network::alone())?;
            let (mut shards, mut buffer_bytes) =
                (vec![(input.rows, Footprint::of(&mut input)?)], input.buffer_bytes());
            for (source, rows) in others {
                (*input.source.borrow_mut(), input.rows) = (source, rows);
                shards.push((input.rows, Footprint::of(&mut input)?));
                buffer_bytes = buffer_bytes.max(input.buffer_bytes());
            }
            return Ok(Inspection { input, shards, buffer_bytes });
        }
        // One pass over a shared file serves for all ranks.
        let whole = Share::whole(settings.path.0.clone());
        let (mut input, _) = Self::agree(settings, Ok(vec![whole]), 0..1, &mut Network::alone())?;
        let shares: Vec<_> =
            shares.iter().map(|share| share.rows(input.common.rows)).collect::<Result<_>>()?;
        let mut rows: Vec<usize> = shares.iter().map(|share| share.len()).collect();
        let mut entries = vec![0; ranks];
        let is_sparse = input.source.borrow().stored_entries().is_some();
        if input.calls.is_some() {
            let kept = input.kept_people()?;
            let before = |row: usize| kept.partition_point(|&(place, _)| place < row);
            rows = shares.iter().map(|share| before(share.end) - before(share.start)).collect();
        } else if is_sparse || input.rows < input.common.rows {
            rows.fill(0);
            let _ = input.screened(&mut |batch| {
                for (row, place) in batch.places.iter().enumerate() {
                    let rank = shares.partition_point(|share| share.end < place.row);
                    rows[rank] += 1;
                    entries[rank] += batch.x.span(row).len();
                }
                ControlFlow::Continue(())
            })?;
        }
        let (whole, buffer_bytes) = (Footprint::of(&mut input)?, input.buffer_bytes());
        let footprint = |rank: usize| {
            if is_sparse { Footprint::sparse(entries[rank]) } else { whole.share(rows[rank], input.rows) }
        };
        let shards = (0..ranks).map(|rank| (rows[rank], footprint(rank))).collect();
        Ok(Inspection { input, shards, buffer_bytes })
    }
}
