//! Parquet, as one file or as a folder of parts, read a few rows of each column at a time.

mod column;
mod folder;
mod part;

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;

use column::{Cursor, Meaning, Value};
use part::{ColumnName, OpenPart};

use super::cell::{Cell, Spelling};
use super::survey::{ColumnSurvey, MOST_COLUMNS, Row, RowVisit, Survey, Table, not_a_number};
use crate::error::{Result, bad_input, require};
use crate::io::input::batch::{Place, batch_rows};
use crate::io::input::labels::Dictionary;
use crate::io::input::settings::InputSettings;
use crate::io::input::source::Declared;
use crate::io::interruption;

pub struct Parquet {
    /// Each with its rows.
    parts: Vec<(folder::Part, usize)>,
    names: Vec<ColumnName>,
    /// By column: why it cannot be read.
    faults: Vec<Option<String>>,
    spelling: Spelling,
    page_bytes: usize,
}

impl Parquet {
    pub fn open(path: &Path, settings: &InputSettings) -> Result<(Self, Survey)> {
        let spelling = Spelling {
            decimal: settings.text.decimal.unwrap_or(b'.'),
            missing: settings.text.missing_values.clone(),
        };
        let (parts, names, faults) = Default::default();
        let mut table = Self { parts, names, faults, spelling, page_bytes: 0 };
        let (mut survey, file) = (Survey::default(), path.display().to_string());
        let worded = table.add_parts(folder::parts(path)?, &mut survey)?;
        table.faults = survey.columns.iter().map(|column| column.contents.unreadable.clone()).collect();
        survey.header = table.names.iter().map(|name| name.text.clone()).collect();

        // Only text needs reading to know what it holds.
        let is_read = |&column: &usize| worded[column] && table.faults[column].is_none();
        let read: Vec<usize> = (0..worded.len()).filter(is_read).collect();
        for (column, found) in survey.columns.iter_mut().enumerate() {
            found.contents.numbers = if is_read(&column) { 0 } else { survey.rows };
        }
        if !read.is_empty() {
            table.read_values(0..survey.rows, &read, |place, row| {
                for &column in &read {
                    let example = |text: &str| not_a_number(&file, place, &survey.header[column], text);
                    survey.columns[column].add(
                        &row.cell(column),
                        row.text(column).unwrap_or_default(),
                        example,
                    );
                }
                Ok(())
            })?;
        }
        Ok((table, survey))
    }

    /// Unites the parts' columns by name, and tells for each whether it holds words.
    fn add_parts(&mut self, parts: Vec<folder::Part>, survey: &mut Survey) -> Result<Vec<bool>> {
        let (mut places, mut worded) = (HashMap::<ColumnName, usize>::new(), Vec::new());
        // By column, the parts that have it.
        let mut holders: Vec<usize> = Vec::new();
        for part in parts {
            interruption::check()?;
            let (opened, shown) = (OpenPart::open(&part)?, part.path.display());
            for found in opened.columns() {
                let column = *places.entry(found.name.clone()).or_insert_with(|| {
                    self.names.push(found.name.clone());
                    survey.columns.push(ColumnSurvey::default());
                    worded.push(false);
                    holders.push(0);
                    worded.len() - 1
                });
                require!(column < MOST_COLUMNS, "{shown} has more than {MOST_COLUMNS} columns, the limit");
                let all = &mut survey.columns[column];
                holders[column] += usize::from(opened.rows > 0);
                worded[column] |= matches!(found.meaning, Some(Meaning::Text | Meaning::Truth));
                (all.is_index, all.is_nested) = (all.is_index || found.is_index, found.is_nested);
                found.range.into_iter().for_each(|range| all.widen(range));
                all.contents.declared = all.contents.declared.max(match found.meaning {
                    _ if found.is_categorical => Declared::Categories,
                    Some(Meaning::Text) => Declared::Text,
                    _ => Declared::Nothing,
                });
                if found.meaning.is_none() {
                    all.contents.unreadable.get_or_insert_with(|| {
                        format!(
                            "column '{}' of {shown} holds dates, lists or another type that is neither a number \
                             nor text; name it in data.drop",
                            found.name.text
                        )
                    });
                }
            }
            survey.rows = (survey.rows.checked_add(opened.rows))
                .ok_or_else(|| bad_input!("{shown} is damaged: its counts of rows are impossible"))?;
            self.page_bytes = self.page_bytes.max(opened.page_bytes());
            let rows = opened.rows;
            self.parts.extend((rows > 0).then_some((part, rows)));
        }
        for ((name, column), holders) in self.names.iter().zip(&mut survey.columns).zip(holders) {
            if holders < self.parts.len() {
                column.contents.unreadable = Some(format!(
                    "column '{}' is in only {holders} of the {} Parquet files; name it in data.drop",
                    name.text,
                    self.parts.len()
                ));
            }
        }
        Ok(worded)
    }

    fn read_values(
        &self,
        rows: Range<usize>,
        columns: &[usize],
        mut visit: impl FnMut(Place, &Values<'_>) -> Result<()>,
    ) -> Result<()> {
        if let Some(fault) = columns.iter().find_map(|&column| self.faults[column].as_ref()) {
            return Err(bad_input!("{fault}"));
        }
        let (mut end, step) = (0, batch_rows(columns.len()));
        for (part, size) in &self.parts {
            let mut start = end;
            end += size;
            if end <= rows.start || rows.end <= start {
                continue;
            }
            let opened = OpenPart::open(part)?;
            let places = opened.places(columns.iter().map(|&column| &self.names[column]));
            let places = (places.filter(|_| opened.rows == *size))
                .ok_or_else(|| bad_input!("{} changed while it was being read", part.path.display()))?;
            for (group, size) in opened.group_sizes().enumerate() {
                let wanted = rows.start.max(start)..rows.end.min(start + size);
                if !wanted.is_empty() {
                    let mut cursors: Vec<Option<Cursor>> = self.names.iter().map(|_| None).collect();
                    for (&column, &place) in columns.iter().zip(&places) {
                        cursors[column] = Some(opened.cursor(group, place, wanted.start - start)?);
                    }
                    for first in wanted.clone().step_by(step) {
                        interruption::check()?;
                        let count = step.min(wanted.end - first);
                        opened.advance(cursors.iter_mut().flatten(), count)?;
                        for row in 0..count {
                            let values = Values { cursors: &cursors, row, spelling: &self.spelling };
                            visit(Place { row: first + row + 1, line: None }, &values)?;
                        }
                    }
                }
                start += size;
            }
        }
        Ok(())
    }
}

impl Table for Parquet {
    fn read(&self, rows: Range<usize>, columns: &[usize], visit: RowVisit<'_>) -> Result<()> {
        self.read_values(rows, columns, |place, row| visit(place, row))
    }

    fn buffer_bytes(&self, columns: usize) -> usize {
        self.page_bytes + size_of::<Value>() * columns * batch_rows(columns)
    }
}

/// One row of what the cursors have just read.
struct Values<'a> {
    cursors: &'a [Option<Cursor>],
    row: usize,
    spelling: &'a Spelling,
}

impl Values<'_> {
    fn value(&self, column: usize) -> &Value {
        self.cursors[column].as_ref().map_or(&Value::Null, |cursor| &cursor.values[self.row])
    }

    fn text(&self, column: usize) -> Option<&[u8]> {
        if let Value::Text(text) = self.value(column) { Some(text.data()) } else { None }
    }
}

impl Row for Values<'_> {
    fn cell(&self, column: usize) -> Cell<'_> {
        match self.value(column) {
            Value::Null => Cell::Missing,
            &Value::Number(value) => self.spelling.read_number(value),
            &Value::Truth(value) => Cell::Text(if value { "true" } else { "false" }.into()),
            Value::Text(text) => self.spelling.read(text.data()),
        }
    }

    /// Parquet has numbers and nulls of its own, so its strings are labels as they stand.
    fn label(&self, column: usize, _: &Dictionary) -> Cell<'_> {
        self.text(column).map_or_else(|| self.cell(column), |text| self.spelling.read_label(text))
    }
}
