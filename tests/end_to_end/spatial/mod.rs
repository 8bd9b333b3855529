//! Tests of spatial.
