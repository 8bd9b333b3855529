//! The solvers of `robust`.
