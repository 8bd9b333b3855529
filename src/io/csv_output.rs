//! Tables for spreadsheets and scripts, written whole or not at all.

use std::fmt::Write;
use std::fs::File;
use std::path::{Path, PathBuf};

use super::Draft;
use crate::error::{Error, Result, failure};

pub enum Cell {
    Text(String),
    /// NaN is an empty cell.
    Number(f64),
}

pub fn write_csv(path: &Path, header: &[&str], rows: impl Iterator<Item = Vec<Cell>>) -> Result<()> {
    let mut table = CsvWriter::create(path, header)?;
    rows.for_each(|row| table.row(&row));
    table.publish()
}

/// A CSV file under construction. It keeps its first error for [`Self::publish`].
pub struct CsvWriter {
    writer: csv::Writer<File>,
    draft: Draft,
    destination: PathBuf,
    error: Option<csv::Error>,
    field: String,
}

impl CsvWriter {
    pub fn create(path: &Path, header: &[&str]) -> Result<Self> {
        let draft = Draft::new(path);
        let writer = csv::Writer::from_path(draft.path()).map_err(|error| unwritable(path, &error))?;
        let mut table = Self { writer, draft, destination: path.into(), error: None, field: String::new() };
        table.row(&header.iter().map(|name| Cell::Text(name.to_string())).collect::<Vec<_>>());
        Ok(table)
    }

    pub fn row(&mut self, cells: &[Cell]) {
        if self.error.is_none() {
            let written = cells.iter().try_for_each(|cell| {
                spell(cell, &mut self.field);
                self.writer.write_field(&self.field)
            });
            self.error = written.and_then(|()| self.writer.write_record(None::<&[u8]>)).err();
        }
    }

    pub fn publish(mut self) -> Result<()> {
        match self.error.or_else(|| self.writer.flush().err().map(csv::Error::from)) {
            Some(error) => Err(unwritable(&self.destination, &error)),
            None => self.draft.publish(),
        }
    }
}

fn unwritable(path: &Path, error: &csv::Error) -> Error {
    failure!("cannot write {}: {error}", path.display())
}

/// Numbers keep every digit. Text that a spreadsheet would run as a formula gets an apostrophe.
fn spell(cell: &Cell, field: &mut String) {
    field.clear();
    let written = match cell {
        Cell::Number(value) if value.is_nan() => Ok(()),
        Cell::Number(value) if *value == 0.0 || (1e-5..1e16).contains(&value.abs()) => {
            write!(field, "{}", value + 0.0)
        }
        Cell::Number(value) => write!(field, "{value:e}"),
        Cell::Text(text) => {
            let is_formula =
                text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
            // A spreadsheet shows `-1` as it is, but would rewrite `+1` or `-1e3`.
            let is_number =
                text.parse().is_ok_and(|value: f64| value.is_finite() && value.to_string() == *text);
            write!(field, "{}{text}", if is_formula && !is_number { "'" } else { "" })
        }
    };
    written.expect("a string takes any text");
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text_and_numbers_keep_their_digits() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("table.csv");
        let rows = [("=1+1", 0.1 + 0.2), ("-1", 1e-300), ("+1", 2.0), ("a,\"b\"", f64::NAN)];
        let rows = rows.into_iter().map(|(name, value)| vec![Cell::Text(name.into()), Cell::Number(value)]);
        write_csv(&path, &["@name", "value"], rows).unwrap();
        let expected = "'@name,value\n'=1+1,0.30000000000000004\n-1,1e-300\n'+1,2\n\"a,\"\"b\"\"\",\n";
        assert_eq!(std::fs::read_to_string(path).unwrap(), expected);
    }
}
