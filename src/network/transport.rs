//! What a network needs from the layer that moves its messages.

use std::io;
use std::iter::zip;

use crate::linalg::vectorized;

/// 8 MB: large enough to hide latency, small enough that MPI's own buffers stay small.
pub const DEFAULT_PIECE_SIZE: usize = 1 << 20;

/// How two contributions to a global reduction combine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reduction {
    /// Their sum.
    Sum,
    /// The larger one.
    Max,
}

impl Reduction {
    pub(super) fn combine(self, total: &mut [f64], part: &[f64]) {
        vectorized(
            #[inline(always)]
            || match self {
                Self::Sum => zip(total, part).for_each(|(total, part)| *total += part),
                Self::Max => zip(total, part).for_each(|(total, &part)| *total = total.max(part)),
            },
        );
    }
}

/// total ← total + part, for words that each hold two single-precision values.
pub(super) fn add_singles(total: &mut [f64], part: &[f64]) {
    let (total, part): (&mut [f32], &[f32]) = (bytemuck::cast_slice_mut(total), bytemuck::cast_slice(part));
    vectorized(
        #[inline(always)]
        || zip(total, part).for_each(|(total, part)| *total += part),
    );
}

/// One agent's means of sending messages to the others: MPI, channels, or anything else.
///
/// A message is a run of 64-bit words, possibly empty. Not all of them are numbers, so they must
/// arrive bit for bit. Messages from one agent to another keep their order.
///
/// An error ends the solve on the agent that sees it, and no further call is made. The transport
/// must then make the calls of the other agents fail too, or they wait for ever.
pub trait Transport {
    /// This agent's number, below [`size`](Self::size).
    fn rank(&self) -> usize;

    /// The number of agents.
    fn size(&self) -> usize;

    /// Sends `message(k)` to `targets[k]`, and replaces `inbox[k]` by the next message from
    /// `sources[k]`, for every k. Two agents may send to each other in the same call, so no
    /// receive may wait for a send to finish.
    fn exchange<'a>(
        &mut self,
        targets: &[usize],
        message: &dyn Fn(usize) -> &'a [f64],
        sources: &[usize],
        inbox: &mut [Vec<f64>],
    ) -> io::Result<()>;

    /// Combines all agents' `values`, and leaves the same bits on each. All agents call it together.
    /// By default agent 0 combines them.
    fn all_reduce(&mut self, values: &mut [f64], reduction: Reduction) -> io::Result<()> {
        if self.rank() == 0 {
            let mut part = Vec::new();
            for source in 1..self.size() {
                receive_exactly(self, source, values.len(), &mut part)?;
                reduction.combine(values, &part);
            }
        } else {
            self.exchange(&[0], &|_| values, &[], &mut [])?;
        }
        self.broadcast(values)
    }

    /// As [`all_reduce`](Self::all_reduce), for the sum of `words` that each hold two single-precision values.
    /// By default agents exchange them in pairs.
    fn sum_singles(&mut self, words: &mut [f64]) -> io::Result<()> {
        sum_singles_in_pairs(self, words, &mut Vec::new())
    }

    /// Replaces `values` by those of agent 0. All agents call it together.
    fn broadcast(&mut self, values: &mut [f64]) -> io::Result<()> {
        if self.rank() == 0 {
            return (1..self.size())
                .try_for_each(|target| self.exchange(&[target], &|_| values, &[], &mut []));
        }
        let mut message = Vec::new();
        receive_exactly(self, 0, values.len(), &mut message)?;
        values.copy_from_slice(&message);
        Ok(())
    }

    /// A hint, the same on all agents: hand the underlying library at most this many words at a time.
    fn set_piece_size(&mut self, _words: usize) {}
}

/// Recursive doubling among a power of two of the agents, to which the others hand their terms. `message` is
/// scratch space.
pub(super) fn sum_singles_in_pairs(
    transport: &mut (impl Transport + ?Sized),
    words: &mut [f64],
    message: &mut Vec<f64>,
) -> io::Result<()> {
    let (rank, paired) = (transport.rank(), 1 << transport.size().ilog2());
    if rank >= paired {
        transport.exchange(&[rank - paired], &|_| words, &[], &mut [])?;
        receive_exactly(transport, rank - paired, words.len(), message)?;
        words.copy_from_slice(message);
        return Ok(());
    }
    let guest = Some(rank + paired).filter(|&guest| guest < transport.size());
    if let Some(guest) = guest {
        receive_exactly(transport, guest, words.len(), message)?;
        add_singles(words, message);
    }
    for partner in (0..paired.ilog2()).map(|bit| [rank ^ (1 << bit)]) {
        transport.exchange(&partner, &|_| words, &partner, std::slice::from_mut(message))?;
        add_singles(words, message);
    }
    transport.exchange(guest.as_slice(), &|_| words, &[], &mut [])
}

/// Receives a message whose length is known.
pub(super) fn receive_exactly(
    transport: &mut (impl Transport + ?Sized),
    source: usize,
    length: usize,
    message: &mut Vec<f64>,
) -> io::Result<()> {
    transport.exchange(&[], &|_| &[], &[source], std::slice::from_mut(message))?;
    if message.len() != length {
        return Err(io::Error::other(format!("agent {source} sent {} words, not {length}", message.len())));
    }
    Ok(())
}

/// The transport of a lone agent, for whom every collective is already complete.
pub struct Alone;

impl Transport for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn exchange<'a>(
        &mut self,
        targets: &[usize],
        _: &dyn Fn(usize) -> &'a [f64],
        sources: &[usize],
        _: &mut [Vec<f64>],
    ) -> io::Result<()> {
        assert!(targets.is_empty() && sources.is_empty(), "a lone agent has no peers");
        Ok(())
    }
}
