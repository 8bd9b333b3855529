//! CSV, TSV and the like. One pass counts the rows and finds what each column holds.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ops::Range;
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;

use super::cell::{Cell, Spelling, clean};
use super::decimal::Evidence;
use super::dialect::{self, Dialect};
use super::records::Records;
use super::survey::{ColumnSurvey, Row, RowVisit, Survey, Table, not_a_number};
use crate::error::{Result, bad_input, require};
use crate::io::input::batch::Place;
use crate::io::input::labels::Dictionary;
use crate::io::input::lines::{Bookmarks, Lines};
use crate::io::input::settings::{Conventions, InputSettings};
use crate::text::counted;

pub struct Delimited {
    path: PathBuf,
    encoding: Option<&'static Encoding>,
    delimiter: u8,
    spelling: Spelling,
    bookmarks: Bookmarks,
    blank_width: Option<usize>,
}

impl Delimited {
    pub fn open(path: &Path, settings: &InputSettings) -> Result<(Self, Survey)> {
        let Dialect { delimiter, header, is_numbered, lines_above, mut notes } =
            dialect::detect(path, settings)?;
        let (text, file) = (&settings.text, path.display().to_string());
        let spelling = |decimal| Spelling { decimal, missing: text.missing_values.clone() };
        let spellings = [b'.', b','].map(|decimal| spelling(text.decimal.unwrap_or(decimal)));
        let mut columns = vec![ColumnSurvey::default(); header.len()];
        let mut evidence = vec![Evidence::default(); header.len()];
        let mut sums = vec![0.0; header.len()];
        let (mut bookmarks, mut is_utf8) = (Bookmarks::default(), true);
        let mut records = Records::new(Lines::open(path, text.encoding)?, delimiter);
        while records.lines.number < lines_above && records.lines.advance()? {
            is_utf8 &= std::str::from_utf8(&records.lines.text).is_ok();
        }
        // A row without values gets a prediction too, so that later rows keep their places.
        records.blank_width = settings.is_for_prediction().then_some(header.len());
        let (mut rows, mut marks) = (0, BTreeSet::new());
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
            // Empty lines at the end are no rows.
            rows = if records.lines.text.is_empty() { rows } else { bookmarks.rows };
            is_utf8 &= std::str::from_utf8(&records.lines.text).is_ok();
            let place = Place { row: bookmarks.rows, line: Some(records.line) };
            for (column, (survey, evidence)) in columns.iter_mut().zip(&mut evidence).enumerate() {
                let field = records.field(column);
                let cell = evidence.weigh(field, place, &spellings);
                survey.add(&cell, field, |text| not_a_number(&file, place, &header[column], text));
                match cell {
                    Cell::Number(value) => sums[column] += value,
                    Cell::Missing if !field.is_empty() && text.missing_values.is_none() => {
                        marks.extend(
                            Some(clean(field)).filter(|mark| !marks.contains(&**mark)).map(String::from),
                        );
                    }
                    _ => {}
                }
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
            columns[*column].contents.numbers > columns[*column].contents.texts
                && !is_named(&settings.drop)
                && !is_named(&settings.categorical)
        };
        let evidence = (0..header.len())
            .filter(holds_numbers)
            .fold(Evidence::default(), |all, column| all.add(&evidence[column]));
        let precedent = &settings.precedent.conventions;
        let usual = precedent.decimal.filter(|_| precedent.delimiter == Some(delimiter));
        let decimal = match text.decimal {
            None => evidence.verdict(&file, delimiter, usual, &mut notes)?,
            given => given,
        };
        let conventions = Conventions {
            matrix: None,
            delimiter: Some(delimiter),
            decimal,
            header: text.header,
            code_page: text.encoding.map(|encoding| encoding.name().into()),
        };
        let missing_marks = marks.into_iter().filter(|mark| !mark.is_empty()).collect();
        let table = Self {
            path: path.into(),
            encoding: text.encoding,
            delimiter,
            spelling: spelling(decimal.unwrap_or(b'.')),
            bookmarks,
            blank_width: records.blank_width,
        };
        Ok((table, Survey { header, is_numbered, rows, columns, conventions, missing_marks, notes }))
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

    /// A model of a typed file may have labels that text would otherwise make numbers or gaps.
    fn label(&self, column: usize, dictionary: &Dictionary) -> Cell<'_> {
        let cell = self.cell(column);
        if cell == Cell::Missing || (matches!(cell, Cell::Number(_)) && dictionary.has_own_spellings()) {
            let label = self.1.read_label(self.0.field(column));
            if matches!(&label, Cell::Text(text) if dictionary.was_given(text)) {
                return label;
            }
        }
        cell
    }

    fn text(&self, column: usize) -> Cow<'_, str> {
        clean(self.0.field(column))
    }
}

impl Table for Delimited {
    fn read(&self, rows: Range<usize>, _: &[usize], visit: RowVisit<'_>) -> Result<()> {
        let mut records = Records::new(Lines::open(&self.path, self.encoding)?, self.delimiter);
        records.blank_width = self.blank_width;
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
