//! `dlasso generate robust`.

use clap::Args;

use crate::control::Status;
use crate::error::{Result, failure};
use crate::network::Network;

#[derive(Args)]
pub struct Arguments {}

pub fn run(_: Arguments, _: &mut Network) -> Result<Status> {
    Err(failure!("this command is not built yet"))
}
