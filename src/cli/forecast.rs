//! What `check` learns from a solver command.

/// What a solver command would do on a graph's ranks.
pub struct Forecast {
    pub text: String,
    /// Of the rank that needs most.
    pub peak_bytes: u64,
}
