//! `dlasso report`.

use std::path::PathBuf;
use std::slice;

use clap::Args;

use super::console::print;
use crate::error::Result;
use crate::io::stored::StoredResult;
use crate::io::{Draft, prepare_output};
use crate::report::page;
use crate::text::bytes;

#[derive(Args)]
pub struct Arguments {
    /// The result of `dlasso fit`, `robust`, `spatial` or `dictionary`
    #[arg(value_name = "RESULT.h5")]
    result: PathBuf,

    /// The file to write [default: beside the result, ending in .html]
    #[arg(short, long, value_name = "REPORT.html")]
    output: Option<PathBuf>,
}

pub fn run(arguments: Arguments) -> Result<()> {
    let path = arguments.result;
    let result = StoredResult::read(&path)?;
    let output = arguments.output.unwrap_or_else(|| path.with_extension("html"));
    prepare_output(&output, slice::from_ref(&path))?;

    let html = page::render(&result, &path.file_name().unwrap_or_default().to_string_lossy())?;
    Draft::write(&output, html.as_bytes())?;
    print(&format!("Wrote {} ({}).", output.display(), bytes(html.len() as u64)));
    Ok(())
}
