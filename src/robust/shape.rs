//! The sizes of a problem, and how its signals are shared among the agents.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// The sizes of a set of signals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shape {
    pub signals: usize,
    /// M, for each signal.
    pub readings: usize,
    /// N, the entries of each signal.
    pub length: usize,
    /// Whether one sensing matrix serves all these signals.
    pub common: bool,
}

impl Shape {
    pub fn matrices(&self) -> usize {
        if self.common { self.signals.min(1) } else { self.signals }
    }
}

/// One agent's consecutive signals. There may be none.
#[derive(Clone, Copy, Debug)]
pub struct Share {
    pub shape: Shape,
    pub first: usize,
    pub total_signals: usize,
    /// Those of the agent that has the most.
    pub most_signals: usize,
}

impl Share {
    /// The shares of agents that hold signals of these `shapes`, in rank order.
    pub fn of_each(shapes: &[Shape]) -> Vec<Self> {
        let counts = shapes.iter().map(|shape| shape.signals);
        let (total_signals, most_signals) = (counts.clone().sum(), counts.max().unwrap_or(0));
        let share = |next: &mut usize, &shape: &Shape| {
            let first = std::mem::replace(next, *next + shape.signals);
            Some(Self { shape, first, total_signals, most_signals })
        };
        shapes.iter().scan(0, share).collect()
    }

    pub fn owned(&self) -> Range<usize> {
        self.first..self.first + self.shape.signals
    }
}
