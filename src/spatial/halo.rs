//! Point-to-point exchanges between a patch's owner and the ranks that keep a ghost of it.
//!
//! The tables exchanged have a row for each slot of the [`Neighborhoods`].

use std::ops::Range;

use super::neighborhoods::{Neighborhoods, Partition};
use super::table::Table;
use crate::error::Result;
use crate::network::Network;

/// What this rank has in common with one other.
struct Border {
    /// The slots of the peer's patches here.
    ghosts: Range<usize>,
    /// This rank's patches of which the peer keeps ghosts.
    exported: Vec<usize>,
}

pub struct Halo {
    /// Those reached directly come first.
    peers: Vec<usize>,
    direct: usize,
    /// Every sender and receiver in the job whose messages go along the spanning tree.
    relayed: Vec<[usize; 2]>,
    borders: Vec<Border>,
    outgoing: Vec<Vec<f64>>,
    incoming: Vec<Vec<f64>>,
}

impl Halo {
    /// Collective. With `follow_graph`, ranks that the network's graph does not join have their
    /// messages passed on by ranks that it does.
    pub fn new(
        neighborhoods: &Neighborhoods,
        partition: &Partition,
        follow_graph: bool,
        network: &mut Network,
    ) -> Result<Self> {
        let rank = network.rank();
        let mut owners: Vec<usize> =
            neighborhoods.ghosts.iter().map(|&ghost| partition.owner(ghost)).collect();
        owners.dedup();
        let mut links = Vec::new();
        for (holder, owners) in network.all_gather(owners)?.into_iter().enumerate() {
            links.extend(owners.into_iter().flat_map(|owner| [[holder, owner], [owner, holder]]));
        }
        links.sort_unstable();
        links.dedup();
        let (direct, relayed): (Vec<[usize; 2]>, Vec<_>) = links
            .iter()
            .partition(|[from, to]| !follow_graph || network.graph().neighbors(*from).contains(to));
        let peers_in = |links: &[[usize; 2]]| -> Vec<usize> {
            links.iter().filter(|link| link[0] == rank).map(|link| link[1]).collect()
        };
        let peers = [peers_in(&direct), peers_in(&relayed)].concat();
        let empty = vec![Vec::new(); peers.len()];
        let direct = peers_in(&direct).len();
        let mut halo =
            Self { peers, direct, relayed, borders: Vec::new(), outgoing: empty.clone(), incoming: empty };

        let before = |patch: usize| neighborhoods.ghosts.partition_point(|&ghost| ghost < patch);
        for (&peer, request) in halo.peers.iter().zip(&mut halo.outgoing) {
            let theirs = partition.share(peer);
            let (first, end) = (before(theirs.start), before(theirs.end));
            request
                .extend(neighborhoods.ghosts[first..end].iter().map(|ghost| (ghost - theirs.start) as f64));
            halo.borders.push(Border {
                ghosts: neighborhoods.count() + first..neighborhoods.count() + end,
                exported: Vec::new(),
            });
        }
        halo.exchange(network)?;
        for (border, request) in halo.borders.iter_mut().zip(&halo.incoming) {
            border.exported = request.iter().map(|&patch| patch as usize).collect();
        }
        Ok(halo)
    }

    /// This rank's patches of which other ranks keep ghosts.
    pub fn exported(&self) -> Vec<usize> {
        self.borders.iter().flat_map(|border| border.exported.iter().copied()).collect()
    }

    /// Collective: gives each ghost its owner's values.
    pub fn spread(&mut self, table: &mut Table, network: &mut Network) -> Result<()> {
        for (border, message) in self.borders.iter().zip(&mut self.outgoing) {
            message.clear();
            border.exported.iter().for_each(|&patch| message.extend_from_slice(table.row(patch)));
        }
        self.exchange(network)?;
        for (border, message) in self.borders.iter().zip(&self.incoming) {
            table.set_rows(border.ghosts.clone(), message);
        }
        Ok(())
    }

    /// Collective: combines each ghost's values into its owner's.
    pub fn collect(
        &mut self,
        table: &mut Table,
        combine: impl Fn(f64, f64) -> f64,
        network: &mut Network,
    ) -> Result<()> {
        for (border, message) in self.borders.iter().zip(&mut self.outgoing) {
            message.clear();
            border.ghosts.clone().for_each(|ghost| message.extend_from_slice(table.row(ghost)));
        }
        self.exchange(network)?;
        for (border, message) in self.borders.iter().zip(&self.incoming) {
            for (&patch, theirs) in border.exported.iter().zip(message.chunks_exact(table.groups)) {
                for (own, &theirs) in table.row_mut(patch).iter_mut().zip(theirs) {
                    *own = combine(*own, theirs);
                }
            }
        }
        Ok(())
    }

    fn exchange(&mut self, network: &mut Network) -> Result<()> {
        let direct = self.direct;
        network.swap(&self.peers[..direct], &self.outgoing[..direct], &mut self.incoming[..direct])?;
        self.incoming[direct..].iter_mut().for_each(Vec::clear);
        let place = |peer: usize| self.peers.iter().position(|&other| other == peer).expect("a peer");
        for &[from, to] in &self.relayed {
            network.stream(
                from,
                to,
                |piece| piece.append(&mut self.outgoing[place(to)]),
                |piece| self.incoming[place(from)].extend_from_slice(piece),
            )?;
        }
        Ok(())
    }
}
