//! The solvers of `regression`.
