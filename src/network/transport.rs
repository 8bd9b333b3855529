//! What a network needs from the layer that moves its messages.

/// How two contributions to a global reduction combine.
#[derive(Clone, Copy)]
pub enum Reduction {
    Sum,
    Max,
}

impl Reduction {
    pub fn combine(self, total: &mut [f64], part: &[f64]) {
        for (total, &part) in total.iter_mut().zip(part) {
            *total = match self {
                Self::Sum => *total + part,
                Self::Max => total.max(part),
            };
        }
    }
}

/// Moves messages of 64-bit words between ranks. Messages between two ranks keep their order.
pub trait Transport {
    /// Sends `message(k)` to `targets[k]`, and receives one message from `sources[k]` into
    /// `inbox[k]`, for all k at once and so without deadlock.
    fn exchange<'a>(
        &mut self,
        targets: &[usize],
        message: &dyn Fn(usize) -> &'a [f64],
        sources: &[usize],
        inbox: &mut [Vec<f64>],
    );

    /// Leaves the same bits in `values` on every rank.
    fn all_reduce(&mut self, values: &mut [f64], reduction: Reduction);

    fn broadcast(&mut self, values: &mut [f64]);

    /// Caps the number of values handed to the underlying library in one call.
    fn set_piece_size(&mut self, _values: usize) {}
}

/// The transport of a lone agent, for whom every collective is already complete.
pub struct Alone;

impl Transport for Alone {
    fn exchange<'a>(
        &mut self,
        targets: &[usize],
        _: &dyn Fn(usize) -> &'a [f64],
        sources: &[usize],
        _: &mut [Vec<f64>],
    ) {
        assert!(targets.is_empty() && sources.is_empty(), "a lone agent has no peers");
    }

    fn all_reduce(&mut self, _: &mut [f64], _: Reduction) {}

    fn broadcast(&mut self, _: &mut [f64]) {}
}
