//! The solvers of `spatial`.
