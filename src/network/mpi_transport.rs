//! The transport over MPI. Counts in MPI are 32-bit, so every buffer travels in pieces.

use std::io;
use std::rc::Rc;

use mpi::collective::SystemOperation;
use mpi::request::{LocalScope, Request, Scope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;

use super::shared_memory::SharedMemory;
use super::transport::{DEFAULT_PIECE_SIZE, Reduction, Transport, add_singles, sum_singles_in_pairs};

pub struct MpiTransport {
    communicator: SimpleCommunicator,
    /// Whether a rank that waits gives up its core. It is the same on all ranks.
    yields: bool,
    piece_size: usize,
    shared_memory: Option<Rc<SharedMemory>>,
    scratch: Vec<f64>,
    /// Always empty: only its room is kept from one exchange to the next.
    sends: Vec<Request<'static, [f64], &'static LocalScope<'static>>>,
}

impl MpiTransport {
    pub fn new(communicator: SimpleCommunicator, yields: bool) -> Self {
        let (shared_memory, scratch, sends) = Default::default();
        Self { communicator, yields, piece_size: DEFAULT_PIECE_SIZE, shared_memory, scratch, sends }
    }

    /// For a communicator of all the world's ranks.
    pub(super) fn sharing(self, shared_memory: Option<Rc<SharedMemory>>) -> Self {
        Self { shared_memory, ..self }
    }

    /// Collective: returns whether `words` have been combined, which is not possible or not worthwhile for all.
    fn reduce_in_shared_memory(&self, words: &mut [f64], combine: impl Fn(&mut [f64], &[f64])) -> bool {
        let wait = || {
            // The rank that is late may need this one's core, or the end of a message, which MPI sends only when called.
            self.communicator.any_process().immediate_probe();
            std::thread::yield_now();
        };
        let slots = self.shared_memory.as_ref().and_then(|memory| memory.slots_for(words.len()));
        slots.map(|slots| slots.reduce(words, combine, wait)).is_some()
    }

    /// A message ends with its first piece that is not full, which may be empty.
    fn receive(&self, source: usize, message: &mut Vec<f64>) {
        let mut length = 0;
        loop {
            let source = self.communicator.process_at_rank(source as i32);
            let (piece, status) =
                if self.yields { poll(|| source.immediate_matched_probe()) } else { source.matched_probe() };
            let count = status.count(f64::equivalent_datatype()) as usize;
            message.resize(length + count, 0.0);
            piece.matched_receive_into(&mut message[length..]);
            length += count;
            if count < self.piece_size {
                return;
            }
        }
    }
}

/// No call returns an error: MPI ends the job itself when one fails.
impl Transport for MpiTransport {
    fn rank(&self) -> usize {
        self.communicator.rank() as usize
    }

    fn size(&self) -> usize {
        self.communicator.size() as usize
    }

    fn exchange<'a>(
        &mut self,
        targets: &[usize],
        message: &dyn Fn(usize) -> &'a [f64],
        sources: &[usize],
        inbox: &mut [Vec<f64>],
    ) -> io::Result<()> {
        mpi::request::scope(|scope| {
            let mut sends = room_of(std::mem::take(&mut self.sends));
            for (slot, &target) in targets.iter().enumerate() {
                let full_pieces = message(slot).chunks_exact(self.piece_size);
                let last_piece = full_pieces.remainder();
                for piece in full_pieces.chain([last_piece]) {
                    sends.push(self.communicator.process_at_rank(target as i32).immediate_send(scope, piece));
                }
            }
            for (&source, message) in sources.iter().zip(inbox) {
                self.receive(source, message);
            }
            for send in sends.drain(..) {
                if self.yields { finish(send) } else { send.wait_without_status() }
            }
            self.sends = room_of(sends);
        });
        Ok(())
    }

    fn all_reduce(&mut self, values: &mut [f64], reduction: Reduction) -> io::Result<()> {
        if self.reduce_in_shared_memory(values, |total, part| reduction.combine(total, part)) {
            return Ok(());
        }
        let operation = match reduction {
            Reduction::Sum => SystemOperation::sum(),
            Reduction::Max => SystemOperation::max(),
        };
        for piece in values.chunks_mut(self.piece_size) {
            self.scratch.clear();
            self.scratch.extend_from_slice(piece);
            let own = &self.scratch[..];
            if self.yields {
                mpi::request::scope(|scope| {
                    finish(self.communicator.immediate_all_reduce_into(scope, own, piece, operation))
                });
            } else {
                self.communicator.all_reduce_into(own, piece, operation);
            }
        }
        Ok(())
    }

    fn sum_singles(&mut self, words: &mut [f64]) -> io::Result<()> {
        if self.reduce_in_shared_memory(words, add_singles) {
            return Ok(());
        }
        let mut message = std::mem::take(&mut self.scratch);
        sum_singles_in_pairs(self, words, &mut message).map(|()| self.scratch = message)
    }

    fn broadcast(&mut self, values: &mut [f64]) -> io::Result<()> {
        for piece in values.chunks_mut(self.piece_size) {
            let root = self.communicator.process_at_rank(0);
            if self.yields {
                mpi::request::scope(|scope| finish(root.immediate_broadcast_into(scope, piece)));
            } else {
                root.broadcast_into(piece);
            }
        }
        Ok(())
    }

    fn set_piece_size(&mut self, values: usize) {
        self.piece_size = values;
    }
}

/// The allocation of an empty vector, for items that differ from its own only in their lifetimes.
fn room_of<Old, New>(empty: Vec<Old>) -> Vec<New> {
    empty.into_iter().map(|_| unreachable!("it is empty")).collect()
}

/// Tries until there is an outcome, and lets other ranks have the core meanwhile.
fn poll<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    loop {
        match attempt() {
            Some(outcome) => return outcome,
            None => std::thread::yield_now(),
        }
    }
}

fn finish<'a, T: ?Sized, S: Scope<'a>>(mut request: Request<'a, T, S>) {
    while let Err(pending) = request.test() {
        request = pending;
        std::thread::yield_now();
    }
}
