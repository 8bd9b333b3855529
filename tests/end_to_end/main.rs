//! Tests that start the `dlasso` program as users do, under a real MPI launcher.

mod support;

mod cluster;
mod command_line;
mod fit;
mod genotypes;
mod inputs;
mod manual;
mod report;
mod robust;
mod spatial;
