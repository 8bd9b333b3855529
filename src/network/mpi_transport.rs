//! The transport over MPI. Counts in MPI are 32-bit, so every buffer travels in pieces.

use mpi::collective::SystemOperation;
use mpi::request::WaitGuard;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;

use super::transport::{Reduction, Transport};

/// 8 MB: large enough to hide latency, small enough that MPI's own buffers stay small.
pub const DEFAULT_PIECE_SIZE: usize = 1 << 20;

pub struct MpiTransport {
    world: SimpleCommunicator,
    piece_size: usize,
    scratch: Vec<f64>,
}

impl MpiTransport {
    pub fn new(world: SimpleCommunicator) -> Self {
        Self { world, piece_size: DEFAULT_PIECE_SIZE, scratch: Vec::new() }
    }

    /// A message ends with its first piece that is not full, which may be empty.
    fn receive(&self, source: usize, message: &mut Vec<f64>) {
        let mut length = 0;
        loop {
            let (piece, status) = self.world.process_at_rank(source as i32).matched_probe();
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

impl Transport for MpiTransport {
    fn exchange<'a>(
        &mut self,
        targets: &[usize],
        message: &dyn Fn(usize) -> &'a [f64],
        sources: &[usize],
        inbox: &mut [Vec<f64>],
    ) {
        mpi::request::scope(|scope| {
            let mut sends = Vec::with_capacity(targets.len());
            for (slot, &target) in targets.iter().enumerate() {
                let full_pieces = message(slot).chunks_exact(self.piece_size);
                let last_piece = full_pieces.remainder();
                for piece in full_pieces.chain([last_piece]) {
                    let request = self.world.process_at_rank(target as i32).immediate_send(scope, piece);
                    sends.push(WaitGuard::from(request));
                }
            }
            for (&source, message) in sources.iter().zip(inbox) {
                self.receive(source, message);
            }
        });
    }

    fn all_reduce(&mut self, values: &mut [f64], reduction: Reduction) {
        let operation = match reduction {
            Reduction::Sum => SystemOperation::sum(),
            Reduction::Max => SystemOperation::max(),
        };
        for piece in values.chunks_mut(self.piece_size) {
            self.scratch.clear();
            self.scratch.extend_from_slice(piece);
            self.world.all_reduce_into(&self.scratch[..], piece, operation);
        }
    }

    fn broadcast(&mut self, values: &mut [f64]) {
        for piece in values.chunks_mut(self.piece_size) {
            self.world.process_at_rank(0).broadcast_into(piece);
        }
    }

    fn set_piece_size(&mut self, values: usize) {
        self.piece_size = values;
    }
}
