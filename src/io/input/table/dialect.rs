//! Finds a text table's delimiter and header from its first rows.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use super::cell::{Cell, Spelling, clean};
use super::records::Records;
use crate::error::{Result, require};
use crate::io::input::lines::Lines;
use crate::io::input::settings::{InputSettings, TextSettings};
use crate::text::counted;

/// A comma comes last because it is also a decimal mark.
const DELIMITERS: [u8; 4] = [b'\t', b';', b'|', b','];
const SAMPLE_ROWS: usize = 100;
const SAMPLE_FIELDS: usize = 200_000;

pub struct Dialect {
    pub delimiter: u8,
    /// A name for each field of a row; empty where the header has none.
    pub header: Vec<String>,
    /// Whether the table has no header, so that these names are numbers.
    pub is_numbered: bool,
    /// The lines above the first row of data.
    pub lines_above: usize,
    pub notes: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Missing,
    Number,
    Text,
}

struct SampleRow {
    first_line: usize,
    last_line: usize,
    fields: Vec<String>,
    kinds: Vec<Kind>,
}

impl SampleRow {
    fn filled(&self) -> usize {
        self.fields.iter().filter(|field| !field.is_empty()).count()
    }

    /// How many of the `columns` hold this `kind` here.
    fn count(&self, kind: Kind, columns: &[usize]) -> usize {
        columns.iter().filter(|&&column| self.kinds.get(column) == Some(&kind)).count()
    }

    /// Whether most of its fields are different ones of a model's `columns`, though they may be numbers.
    fn names(&self, columns: &HashSet<String>) -> bool {
        let known: HashSet<&String> = self.fields.iter().filter(|field| columns.contains(*field)).collect();
        2 * known.len() > self.filled()
    }

    /// The names that pandas gives to unnamed columns: 0, 1, 2…
    fn counts_up(&self) -> bool {
        let names = self.fields.iter().skip_while(|field| field.is_empty());
        self.filled() >= 3 && names.zip(0..).all(|(name, index)| *name == index.to_string())
    }
}

pub fn detect(path: &Path, settings: &InputSettings) -> Result<Dialect> {
    let (text, shown) = (&settings.text, path.display());
    let mut lines = Lines::open(path, text.encoding)?;
    lines.advance()?;
    let zeros = lines.text.iter().take(512).filter(|&&byte| byte < 9).count();
    require!(
        zeros < 2,
        "{shown} is not a table, LIBSVM text, HDF5, Parquet, NumPy or Matrix Market file, or is damaged"
    );
    // Excel's way to declare the delimiter.
    let declared = match lines.text.trim_ascii_start() {
        [b's', b'e', b'p', b'=', delimiter, ..] | [b'"', b's', b'e', b'p', b'=', delimiter, b'"', ..] => {
            Some(*delimiter)
        }
        _ => None,
    };
    let skip = text.skip.unwrap_or(usize::from(declared.is_some()));
    let (delimiter, rows) = match text.delimiter.or(declared) {
        Some(delimiter) => (delimiter, sample(path, text, delimiter, skip).1?),
        None => choose_delimiter(path, text, settings.precedent.conventions.delimiter, skip)?,
    };
    require!(!rows.is_empty(), "{shown} is empty");
    let (width, _) = usual_width(&rows);
    let numeric = numeric_columns(&rows, width);
    let top = if text.skip.is_some() {
        0
    } else {
        find_top(&rows, width, &numeric, settings.responses.first().map(String::as_str))
    };
    let (first, body) = (&rows[top], &rows[top + 1..]);
    let mut notes = Vec::new();
    if top > 0 {
        let (lines, title) = (counted(first.first_line - 1, "line"), &rows[0].fields[0]);
        notes.push(format!("skipped {lines} above the table, from '{title:.40}' on (data.skip)"));
    }
    let has_header = text.header.or(first.names(&settings.precedent.columns).then_some(true));
    let has_header = has_header.or(settings.precedent.conventions.header);
    if !has_header.unwrap_or(first.kinds.contains(&Kind::Text) || first.counts_up()) {
        notes.extend(has_header.is_none().then(|| {
            "the first row holds numbers, so it is read as data, and the columns \
            are named x1, x2… (data.header)"
                .to_string()
        }));
        let filled =
            rows[top..].iter().filter_map(|row| row.fields.iter().rposition(|field| !field.is_empty())).max();
        let header = (1..=width.min(filled.unwrap_or(0) + 1)).map(|column| format!("x{column}")).collect();
        return Ok(Dialect {
            delimiter,
            header,
            is_numbered: true,
            lines_above: first.first_line - 1,
            notes,
        });
    }
    let mut lines_above = first.last_line;
    if let [units, _, ..] = body
        && !units.kinds.contains(&Kind::Number)
        && units.count(Kind::Text, &numeric) >= numeric.len().div_ceil(2).max(2)
    {
        notes.push(format!(
            "skipped line {}, which has units or other text where numbers belong",
            units.first_line
        ));
        lines_above = units.last_line;
    }
    Ok(Dialect {
        delimiter,
        header: header(first, body, width, delimiter),
        is_numbered: false,
        lines_above,
        notes,
    })
}

fn header(row: &SampleRow, body: &[SampleRow], width: usize, delimiter: u8) -> Vec<String> {
    let mut names = row.fields.clone();
    // NumPy writes its header as a comment.
    if delimiter == b' ' && names[0] == "#" && names.len() > width {
        names.remove(0);
    } else if let Some(name) = names[0].strip_prefix("# ").filter(|_| !names[0].starts_with("# of ")) {
        names[0] = name.to_string();
    }
    // R writes no field above the row names. Between commas, a field too many may as well come from
    // a decimal comma, so there they must look like names: texts, or numbers that rise.
    let rise =
        body.iter().map(|row| row.fields[0].parse::<u64>().ok()).is_sorted_by(|a, b| a.is_some() && a < b);
    let has_row_names = names.len() > 1
        && (delimiter != b',' || rise || body.iter().all(|row| row.kinds[0] == Kind::Text))
        && body.iter().all(|row| row.fields.len() == names.len() + 1)
        && body.iter().any(|row| !row.fields[names.len()].is_empty())
        && body.iter().map(|row| &row.fields[0]).collect::<HashSet<_>>().len() == body.len();
    if has_row_names {
        names.insert(0, String::new());
    }
    names
}

/// The delimiter under which most rows have the same number of fields, and the rows under it.
/// The `usual` one of a fit is tried too.
fn choose_delimiter(
    path: &Path,
    text: &TextSettings,
    usual: Option<u8>,
    skip: usize,
) -> Result<(u8, Vec<SampleRow>)> {
    let mut best: Option<(usize, u8, Result<Vec<SampleRow>>)> = None;
    for delimiter in DELIMITERS.into_iter().chain(usual.filter(|&usual| usual != b' ')) {
        let ((width, agreeing), rows) = sample(path, text, delimiter, skip);
        if width > 1 && best.as_ref().is_none_or(|(most, ..)| agreeing > *most) {
            best = Some((agreeing, delimiter, rows));
        }
    }
    if let Some((_, delimiter, rows)) = best {
        return Ok((delimiter, rows?));
    }
    let ((width, _), by_spaces) = sample(path, text, b' ', skip);
    // Texts of several words in a single column have no numbers between them.
    match by_spaces? {
        rows if width > 1 && (rows.len() == 1 || !numeric_columns(&rows, width).is_empty()) => {
            Ok((b' ', rows))
        }
        _ => Ok((b',', sample(path, text, b',', skip).1?)),
    }
}

/// The [`usual_width`] of the first rows as far as they can be read, and those rows.
fn sample(
    path: &Path,
    text: &TextSettings,
    delimiter: u8,
    skip: usize,
) -> ((usize, usize), Result<Vec<SampleRow>>) {
    let spellings = [b'.', b','].map(|decimal| Spelling { decimal, missing: text.missing_values.clone() });
    let kind = |field: &String| match spellings.each_ref().map(|spelling| spelling.read(field.as_bytes())) {
        [Cell::Number(_), _] | [_, Cell::Number(_)] => Kind::Number,
        [Cell::Missing, _] => Kind::Missing,
        _ => Kind::Text,
    };
    let mut rows: Vec<SampleRow> = Vec::new();
    let mut read = || {
        let mut records = Records::new(Lines::open(path, text.encoding)?, delimiter);
        records.lines.skip_through(skip)?;
        let mut seen = 0;
        while (rows.len() < 8 || (rows.len() < SAMPLE_ROWS && seen < SAMPLE_FIELDS)) && records.advance()? {
            let fields: Vec<String> =
                (0..records.len()).map(|index| clean(records.field(index)).into_owned()).collect();
            // A long line under the wrong delimiter is one field, and counts as many.
            seen += fields.len().max(records.lines.text.len() / 32);
            let kinds = fields.iter().map(kind).collect();
            rows.push(SampleRow { first_line: records.line, last_line: records.lines.number, fields, kinds });
        }
        Ok(())
    };
    let outcome = read();
    // A first row that cannot be read under this delimiter may still be meant for it.
    let score = if outcome.is_err() && rows.is_empty() { (2, 0) } else { usual_width(&rows) };
    (score, outcome.map(|()| rows))
}

/// The most frequent number of fields, and how many rows have it.
fn usual_width(rows: &[SampleRow]) -> (usize, usize) {
    let mut counts = BTreeMap::new();
    rows.iter().for_each(|row| *counts.entry(row.fields.len()).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(_, rows)| rows).unwrap_or((0, 0))
}

/// The columns that hold mostly numbers in the second half of the sample.
fn numeric_columns(rows: &[SampleRow], width: usize) -> Vec<usize> {
    let body = rows[rows.len() / 2..].iter().filter(|row| row.fields.len() == width);
    let count = |kind, column: usize| body.clone().filter(|row| row.kinds[column] == kind).count();
    (0..width).filter(|&column| count(Kind::Number, column) > count(Kind::Text, column)).collect()
}

/// The row on which the table starts: of those above the first row of data, the one most like a
/// header, or else that row itself.
fn find_top(rows: &[SampleRow], width: usize, numeric: &[usize], response: Option<&str>) -> usize {
    let fullest = rows.iter().map(SampleRow::filled).max().unwrap_or(0).min(width);
    let names_response = |row: &SampleRow| row.fields.iter().any(|field| Some(field.as_str()) == response);
    let is_wide = |row: &SampleRow| {
        row.fields.len() + 1 >= width && (2 * row.filled() >= fullest || names_response(row))
    };
    let is_data = |row: &SampleRow| {
        is_wide(row)
            && row.count(Kind::Text, numeric) == 0
            && 2 * row.count(Kind::Number, numeric) > numeric.len()
    };
    let first_data = rows.iter().position(is_data);
    let likeness = |row: &SampleRow| {
        let texts = row.fields.iter().zip(&row.kinds).filter(|&(_, &kind)| kind == Kind::Text);
        let distinct = texts.map(|(text, _)| text).collect::<HashSet<_>>().len();
        // A header may lack the index's name, and be no worse for it.
        let enough = fullest.max(3) - 1;
        (names_response(row), distinct.min(enough), row.filled().min(enough))
    };
    let candidates =
        rows[..first_data.unwrap_or(rows.len())].iter().enumerate().filter(|(_, row)| is_wide(row));
    candidates.rev().max_by_key(|(_, row)| likeness(row)).map(|(index, _)| index).or(first_data).unwrap_or(0)
}
