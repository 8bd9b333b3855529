//! Operations that involve every rank. Each has two routes, the transport's own collective or the spanning
//! tree, so that a solver runs neighbour-only with no code of its own.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::transport::{Reduction, add_singles, receive_exactly};
use super::{Collectives, Network, broken, wire};
use crate::error::{Error, Result};

/// A number that travels with a sum that is sent anyway.
#[derive(Clone, Copy)]
pub(super) enum Piggyback {
    None,
    Waiting(f64),
    Summed(f64),
}

impl Network {
    /// Replaces `values` by their sum over all ranks. Every rank gets the same bits.
    pub fn sum(&mut self, values: &mut [f64]) -> Result<()> {
        match self.piggyback {
            Piggyback::Waiting(_) => self.sum_together(&mut [values]),
            _ => self.reduce(values, Reduction::Sum),
        }
    }

    /// Sends `value` along with the next sum, which saves a round of its own.
    pub fn post(&mut self, value: f64) {
        self.piggyback = Piggyback::Waiting(value);
    }

    /// The total of what the ranks last posted, if a sum has carried it since.
    pub fn take_posted(&mut self) -> Option<f64> {
        match std::mem::replace(&mut self.piggyback, Piggyback::None) {
            Piggyback::Summed(total) => Some(total),
            _ => None,
        }
    }

    /// As [`Self::sum`] for each of `parts`, in one round unless they are long.
    pub fn sum_together(&mut self, mut parts: &mut [&mut [f64]]) -> Result<()> {
        /// Copying so many values takes longer than a round, and drives the others out of the cache.
        const LONG: usize = 16_384;
        while parts.len() > 1 && parts[0].len() >= LONG {
            self.reduce(parts.split_off_first_mut().expect("there are two"), Reduction::Sum)?;
        }
        let mut all = std::mem::take(&mut self.outbox);
        all.clear();
        parts.iter().for_each(|part| all.extend_from_slice(part));
        if let Piggyback::Waiting(piggyback) = self.piggyback {
            all.push(piggyback);
        }
        self.reduce(&mut all, Reduction::Sum)?;
        let mut totals = &all[..];
        for part in parts {
            part.copy_from_slice(totals.split_off(..part.len()).expect("all parts were sent"));
        }
        if let &[total] = totals {
            self.piggyback = Piggyback::Summed(total);
        }
        self.outbox = all;
        Ok(())
    }

    pub fn sum_scalars<const N: usize>(&mut self, mut values: [f64; N]) -> Result<[f64; N]> {
        self.sum(&mut values)?;
        Ok(values)
    }

    /// As [`Self::sum`], for `words` that each hold two single-precision values.
    pub fn sum_singles(&mut self, words: &mut [f64]) -> Result<()> {
        if !self.begin_round() {
            return Ok(());
        }
        if self.collectives == Collectives::Tree {
            return self.reduce_on_tree(words, add_singles);
        }
        self.count_sent(words.len());
        self.transport.sum_singles(words).map_err(broken)
    }

    /// Replaces `values` by their largest over all ranks.
    pub fn max(&mut self, values: &mut [f64]) -> Result<()> {
        self.reduce(values, Reduction::Max)
    }

    /// Replaces `values` by the root's.
    pub fn broadcast(&mut self, values: &mut [f64]) -> Result<()> {
        if !self.begin_round() {
            return Ok(());
        }
        match self.collectives {
            Collectives::Allreduce => {
                self.count_sent(if self.is_root() { values.len() } else { 0 });
                self.transport.broadcast(values).map_err(broken)
            }
            Collectives::Tree => self.pass_down(values),
        }
    }

    /// The root's `value`, on every rank.
    pub fn share<T: Serialize + DeserializeOwned>(&mut self, value: T) -> Result<T> {
        if self.size() == 1 {
            return Ok(value);
        }
        let mut words = if self.is_root() { wire::pack(&value) } else { Vec::new() };
        let mut length = [words.len() as f64];
        self.broadcast(&mut length)?;
        words.resize(length[0] as usize, 0.0);
        self.broadcast(&mut words)?;
        wire::unpack(&words)
    }

    /// All ranks' values, combined in no particular order, on every rank.
    pub fn merge<T: Serialize + DeserializeOwned>(
        &mut self,
        mut value: T,
        mut combine: impl FnMut(T, T) -> T,
    ) -> Result<T> {
        if !self.begin_round() {
            return Ok(value);
        }
        for slot in 0..self.children.len() {
            let mut message = Vec::new();
            self.receive(self.children[slot], &mut message)?;
            value = combine(value, wire::unpack(&message)?);
        }
        if !self.is_root() {
            self.send(self.parents[self.rank], &wire::pack(&value))?;
        }
        self.share(value)
    }

    /// Every rank's `value`, in rank order, on every rank.
    pub fn all_gather<T: Serialize + DeserializeOwned>(&mut self, value: T) -> Result<Vec<T>> {
        let mut all = self.merge(vec![(self.rank, value)], |mut all, more| {
            all.extend(more);
            all
        })?;
        all.sort_by_key(|&(rank, _)| rank);
        Ok(all.into_iter().map(|(_, value)| value).collect())
    }

    /// Turns a local outcome into a common one: if any rank failed, all get the error of the
    /// lowest rank that did.
    pub fn agree<T>(&mut self, outcome: Result<T>) -> Result<T> {
        if self.sum_scalars([f64::from(outcome.is_err())])? == [0.0] {
            return outcome;
        }
        let own: Option<(usize, Error)> = outcome.err().map(|error| (self.rank, error));
        let first = self.merge(own, |a, b| a.into_iter().chain(b).min_by_key(|&(rank, _)| rank))?;
        Err(first.expect("a rank failed").1)
    }

    /// Carries a long vector from rank `from` to rank `to`, which may be the same, without either
    /// holding all of it. On `from`, `produce` fills an empty piece, and leaves it empty at the
    /// end. On `to`, `consume` gets each piece.
    pub fn stream(
        &mut self,
        from: usize,
        to: usize,
        mut produce: impl FnMut(&mut Vec<f64>),
        mut consume: impl FnMut(&[f64]),
    ) -> Result<()> {
        let path = self.path(from, to);
        let Some(place) = path.iter().position(|&rank| rank == self.rank) else { return Ok(()) };
        self.traffic.collectives += u64::from(from != to);
        let mut piece = std::mem::take(&mut self.outbox);
        loop {
            match place {
                0 => {
                    piece.clear();
                    produce(&mut piece);
                }
                _ => self.receive(path[place - 1], &mut piece)?,
            }
            match path.get(place + 1) {
                Some(&next) => self.send(next, &piece)?,
                None if !piece.is_empty() => consume(&piece),
                None => {}
            }
            if piece.is_empty() {
                self.outbox = piece;
                return Ok(());
            }
        }
    }

    /// The ranks that a message visits, both ends included.
    fn path(&self, from: usize, to: usize) -> Vec<usize> {
        if self.collectives == Collectives::Allreduce && from != to {
            return vec![from, to];
        }
        let ancestry =
            |rank| std::iter::successors(Some(rank), |&rank| (rank != 0).then(|| self.parents[rank]));
        let meeting = ancestry(from).find(|&rank| ancestry(to).any(|other| other == rank)).unwrap_or(0);
        let below_meeting = |rank| ancestry(rank).take_while(move |&rank| rank != meeting);
        let descent: Vec<usize> = below_meeting(to).collect();
        below_meeting(from).chain([meeting]).chain(descent.into_iter().rev()).collect()
    }

    fn reduce(&mut self, values: &mut [f64], reduction: Reduction) -> Result<()> {
        if !self.begin_round() {
            return Ok(());
        }
        if self.collectives == Collectives::Allreduce {
            self.count_sent(values.len());
            return self.transport.all_reduce(values, reduction).map_err(broken);
        }
        self.reduce_on_tree(values, |total, part| reduction.combine(total, part))
    }

    fn reduce_on_tree(&mut self, values: &mut [f64], combine: impl Fn(&mut [f64], &[f64])) -> Result<()> {
        for slot in 0..self.children.len() {
            combine(values, self.receive_exactly(self.children[slot], values.len())?);
        }
        if !self.is_root() {
            self.send(self.parents[self.rank], values)?;
        }
        self.pass_down(values)
    }

    fn pass_down(&mut self, values: &mut [f64]) -> Result<()> {
        if !self.is_root() {
            values.copy_from_slice(self.receive_exactly(self.parents[self.rank], values.len())?);
        }
        self.count_sent(values.len() * self.children.len());
        self.transport.exchange(&self.children, &|_| values, &[], &mut []).map_err(broken)
    }

    /// Counts a round, and tells whether there is anyone to talk to.
    fn begin_round(&mut self) -> bool {
        self.traffic.collectives += u64::from(self.size() > 1);
        self.size() > 1
    }

    fn count_sent(&mut self, words: usize) {
        self.traffic.collective_bytes += (words * size_of::<f64>()) as u64;
    }

    fn send(&mut self, target: usize, message: &[f64]) -> Result<()> {
        self.count_sent(message.len());
        self.transport.exchange(&[target], &|_| message, &[], &mut []).map_err(broken)
    }

    fn receive(&mut self, source: usize, message: &mut Vec<f64>) -> Result<()> {
        self.transport.exchange(&[], &|_| &[], &[source], std::slice::from_mut(message)).map_err(broken)
    }

    fn receive_exactly(&mut self, source: usize, length: usize) -> Result<&[f64]> {
        self.inbox.resize_with(self.inbox.len().max(1), Vec::new);
        receive_exactly(&mut *self.transport, source, length, &mut self.inbox[0]).map_err(broken)?;
        Ok(&self.inbox[0])
    }
}

#[cfg(test)]
mod tests {
    use crate::error::{ErrorKind, bad_input};
    use crate::network::testing::on_agents;
    use crate::network::{Collectives, Topology};

    #[test]
    fn both_routes_give_the_same_answers() {
        for collectives in [Collectives::Allreduce, Collectives::Tree] {
            on_agents(6, Topology::Ring, collectives, |network| {
                let rank = network.rank();
                network.post(2.0);
                assert_eq!(network.sum_scalars([rank as f64, 1.0]), Ok([15.0, 6.0]));
                assert_eq!([network.take_posted(), network.take_posted()], [Some(12.0), None]);
                assert_eq!(network.all_gather(rank * rank).unwrap(), [0, 1, 4, 9, 16, 25]);
                assert_eq!(network.share(format!("from {rank}")).unwrap(), "from 0");
                let outcome = if rank >= 3 { Err(bad_input!("rank {rank}")) } else { Ok(()) };
                assert_eq!(network.agree(outcome).unwrap_err().to_string(), "rank 3");

                let mut pieces = [vec![1.0, 2.0], vec![3.0]].into_iter();
                let mut received = Vec::new();
                network
                    .stream(
                        2,
                        4,
                        |piece| piece.extend(pieces.next().unwrap_or_default()),
                        |piece| received.extend_from_slice(piece),
                    )
                    .unwrap();
                assert_eq!(received, if rank == 4 { vec![1.0, 2.0, 3.0] } else { vec![] });
            });
        }
    }

    #[test]
    fn an_agent_that_leaves_fails_the_others() {
        for collectives in [Collectives::Allreduce, Collectives::Tree] {
            let errors = on_agents(4, Topology::Line, collectives, |network| {
                (network.rank() != 2).then(|| network.sum(&mut [1.0]).unwrap_err().kind())
            });
            assert_eq!(errors.into_iter().flatten().collect::<Vec<_>>(), [ErrorKind::Failure; 3]);
        }
    }
}
