//! CSV, TSV and the like. One pass counts the rows and finds what each column holds.

use std::ops::Range;
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;

use super::cell::{Cell, Spelling};
use super::decimal::Evidence;
use super::dialect::{self, Dialect};
use super::records::Records;
use super::{Row, RowVisit, Survey, Table, tally};
use crate::error::{Result, bad_input, require};
use crate::io::input::batch::Place;
use crate::io::input::lines::{Bookmarks, Lines};
use crate::io::input::settings::InputSettings;
use crate::io::input::source::Contents;
use crate::text::counted;

pub struct Delimited {
    path: PathBuf,
    encoding: Option<&'static Encoding>,
    delimiter: u8,
    spelling: Spelling,
    bookmarks: Bookmarks,
}

impl Delimited {
    pub fn open(path: &Path, settings: &InputSettings) -> Result<(Self, Survey)> {
        let Dialect { delimiter, header, lines_above, mut notes } = dialect::detect(path, settings)?;
        let (text, file) = (&settings.text, path.display().to_string());
        let spelling = |decimal| Spelling { decimal, missing: text.missing_values.clone() };
        let spellings = [b'.', b','].map(|decimal| spelling(text.decimal.unwrap_or(decimal)));
        let mut contents = vec![Contents::default(); header.len()];
        let mut evidence = vec![Evidence::default(); header.len()];
        let mut sums = vec![0.0; header.len()];
        let (mut bookmarks, mut is_utf8) = (Bookmarks::default(), true);
        let mut records = Records::new(Lines::open(path, text.encoding)?, delimiter);
        while records.lines.number < lines_above && records.lines.advance()? {
            is_utf8 &= std::str::from_utf8(&records.lines.text).is_ok();
        }
        while records.advance()? {
            require_width(&records, &header, bookmarks.rows)?;
            if bookmarks.rows > 1 && is_totals(&records, &sums, &spellings) {
                let line = records.line;
                require!(
                    !records.advance()?,
                    "{file}, line {line}: a row of totals stands inside the table; remove it"
                );
                notes.push(format!("skipped line {line}, which holds the columns' totals"));
                break;
            }
            bookmarks.add(records.line);
            is_utf8 &= std::str::from_utf8(&records.lines.text).is_ok();
            let place = Place { row: bookmarks.rows, line: Some(records.line) };
            for (column, (contents, evidence)) in contents.iter_mut().zip(&mut evidence).enumerate() {
                let cell = evidence.weigh(records.field(column), place, &spellings);
                tally(contents, &cell, &file, place, &header[column]);
                sums[column] += if let Cell::Number(value) = cell { value } else { 0.0 };
            }
        }
        if !is_utf8 {
            notes.push(
                "the text is not UTF-8, and is read as Windows-1252; data.encoding names another code page"
                    .into(),
            );
        }
        let holds_numbers = |column: &usize| {
            let is_named = |names: &[String]| names.contains(&header[*column]);
            contents[*column].numbers > contents[*column].texts
                && !is_named(&settings.drop)
                && !is_named(&settings.categorical)
        };
        let evidence = (0..header.len())
            .filter(holds_numbers)
            .fold(Evidence::default(), |all, column| all.add(&evidence[column]));
        let decimal = text.decimal.map_or_else(|| evidence.verdict(&file, delimiter, &mut notes), Ok)?;
        let survey = Survey { header, rows: bookmarks.rows, contents, notes };
        Ok((
            Self {
                path: path.into(),
                encoding: text.encoding,
                delimiter,
                spelling: spelling(decimal),
                bookmarks,
            },
            survey,
        ))
    }
}

/// Whether the row is called a total, and has the sum of some column above it.
fn is_totals(records: &Records, sums: &[f64], spellings: &[Spelling; 2]) -> bool {
    const WORDS: [&str; 6] = ["total", "totals", "grand total", "sum", "summe", "gesamt"];
    let has_sum = |(column, sum): (usize, &f64)| {
        let is_sum = |cell| matches!(cell, Cell::Number(value) if (value - sum).abs() < 1e-6 * sum.abs() && sum.abs() > 1.0);
        spellings.iter().any(|spelling| is_sum(spelling.read(records.field(column))))
    };
    let title = records.field(0).trim_ascii();
    WORDS.iter().any(|word| title.eq_ignore_ascii_case(word.as_bytes()))
        && sums.iter().enumerate().any(has_sum)
}

/// A row may differ from the header only by blank fields without a name.
fn require_width(records: &Records, header: &[String], rows_before: usize) -> Result<()> {
    require!(
        records.is_blank_from(header.len()) && header.iter().skip(records.len()).all(String::is_empty),
        "{}: the row has {}, but the header has {}; {}",
        records.place(),
        counted(records.len(), "field"),
        header.len(),
        match rows_before {
            0 => "data.delimiter and data.skip say how the table is laid out",
            _ if records.len() < header.len() => "the file may be cut off, or have remarks below the table",
            _ => "a field with the delimiter in it needs quotes",
        }
    );
    Ok(())
}

impl Row for (&Records, &Spelling) {
    fn cell(&self, column: usize) -> Cell<'_> {
        self.1.read(self.0.field(column))
    }
}

impl Table for Delimited {
    fn read(&self, rows: Range<usize>, _: &[usize], visit: RowVisit<'_>) -> Result<()> {
        let mut records = Records::new(Lines::open(&self.path, self.encoding)?, self.delimiter);
        for row in self.bookmarks.approach(rows.start, &mut records.lines)?..rows.end {
            if !records.advance()? {
                return Err(bad_input!("{} changed while it was being read", self.path.display()));
            }
            if row >= rows.start {
                visit(Place { row: row + 1, line: Some(records.line) }, &(&records, &self.spelling))?;
            }
        }
        Ok(())
    }

    fn buffer_bytes(&self, columns: usize) -> usize {
        (1 << 18) + 64 * columns
    }
}
