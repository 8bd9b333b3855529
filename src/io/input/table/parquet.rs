//! Parquet, read a few rows of each column at a time.

use std::fs::File;
use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};

use parquet::basic::{ConvertedType, LogicalType, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

use super::cell::{Cell, Spelling, clean};
use super::{MOST_COLUMNS, Row, RowVisit, Survey, Table, tally};
use crate::error::{Result, bad_input, require};
use crate::io::input::batch::{Place, batch_rows};
use crate::io::input::settings::InputSettings;
use crate::io::input::source::Contents;

type Parsed<T> = parquet::errors::Result<T>;

pub struct Parquet {
    path: PathBuf,
    reader: SerializedFileReader<File>,
    spelling: Spelling,
    header: Vec<String>,
    /// By column; `None` for a type that is not read.
    meanings: Vec<Option<Meaning>>,
}

/// What a column's stored values stand for.
#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    Plain,
    Unsigned,
    /// An integer to be divided by this.
    Decimal(f64),
    Text,
}

fn meaning(column: &ColumnDescriptor) -> Option<Meaning> {
    use ConvertedType::*;
    let is_time = matches!(column.logical_type_ref(), Some(LogicalType::Time(_) | LogicalType::Timestamp(_)));
    Some(match (column.converted_type(), column.physical_type()) {
        _ if column.max_rep_level() > 0 || is_time => return None,
        (DECIMAL, _) => Meaning::Decimal(10f64.powi(column.type_scale())),
        (NONE | UTF8 | ENUM, Type::BYTE_ARRAY) => Meaning::Text,
        (_, Type::INT96 | Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY) => return None,
        (UINT_8 | UINT_16 | UINT_32 | UINT_64, _) => Meaning::Unsigned,
        (NONE | INT_8 | INT_16 | INT_32 | INT_64, _) => Meaning::Plain,
        _ => return None,
    })
}

impl Parquet {
    pub fn open(path: &Path, settings: &InputSettings) -> Result<(Self, Survey)> {
        let reader = guarded(path, || SerializedFileReader::new(File::open(path)?))?;
        let (file, columns) =
            (path.display().to_string(), reader.metadata().file_metadata().schema_descr().columns());
        require!(columns.len() <= MOST_COLUMNS, "{file} has more than {MOST_COLUMNS} columns, the limit");
        let name = |column: &ColumnDescriptor| match column.path().parts() {
            [list, ..] if column.max_rep_level() > 0 => clean(list.as_bytes()).into_owned(),
            parts => clean(parts.join(".").as_bytes()).into_owned(),
        };
        let header: Vec<String> = columns.iter().map(|column| name(column)).collect();
        let meanings: Vec<_> = columns.iter().map(|column| meaning(column)).collect();
        let is_boolean: Vec<bool> =
            columns.iter().map(|column| column.physical_type() == Type::BOOLEAN).collect();
        let sizes = reader.metadata().row_groups().iter().map(|group| usize::try_from(group.num_rows()).ok());
        let rows = sizes.into_iter().try_fold(0usize, |rows, size| rows.checked_add(size?));
        let rows = rows.ok_or_else(|| bad_input!("{file} is damaged: its counts of rows are impossible"))?;
        let spelling = Spelling {
            decimal: settings.text.decimal.unwrap_or(b'.'),
            missing: settings.text.missing_values.clone(),
        };
        let table = Self { path: path.into(), reader, spelling, header: header.clone(), meanings };

        // Only text needs reading to know what it holds.
        let worded = |column: &usize| table.meanings[*column] == Some(Meaning::Text) || is_boolean[*column];
        let worded: Vec<usize> = (0..header.len()).filter(worded).collect();
        let mut contents = vec![Contents { numbers: rows, ..Contents::default() }; header.len()];
        worded.iter().for_each(|&column| contents[column].numbers = 0);
        if !worded.is_empty() {
            table.read(0..rows, &worded, &mut |place, row| {
                worded.iter().for_each(|&column| {
                    tally(&mut contents[column], &row.cell(column), &file, place, &header[column])
                });
                Ok(())
            })?;
        }
        Ok((table, Survey { header, rows, contents, notes: Vec::new() }))
    }

    /// Readers for the `columns` of a row group, each `skipped` rows in.
    fn readers(&self, group: usize, columns: &[usize], skipped: usize) -> Result<Vec<Option<Cursor>>> {
        let mut cursors: Vec<Option<Cursor>> = self.header.iter().map(|_| None).collect();
        for &column in columns {
            let meaning = self.meanings[column].ok_or_else(|| {
                bad_input!(
                    "column '{}' of {} holds dates, lists or another type that is neither a number nor text; name it in data.drop",
                    self.header[column],
                    self.path.display()
                )
            })?;
            let defined =
                self.reader.metadata().file_metadata().schema_descr().column(column).max_def_level();
            let reader = guarded(&self.path, || self.reader.get_row_group(group)?.get_column_reader(column))?;
            cursors[column] = Some(Cursor { reader, meaning, defined, skipped, values: Vec::new() });
        }
        Ok(cursors)
    }
}

impl Table for Parquet {
    fn read(&self, rows: Range<usize>, columns: &[usize], visit: RowVisit<'_>) -> Result<()> {
        let (mut end, step) = (0, batch_rows(columns.len()));
        for (group, metadata) in self.reader.metadata().row_groups().iter().enumerate() {
            let start = end;
            end += metadata.num_rows() as usize;
            let wanted = rows.start.max(start)..rows.end.min(end);
            if wanted.is_empty() {
                continue;
            }
            let mut cursors = self.readers(group, columns, wanted.start - start)?;
            for first in wanted.clone().step_by(step) {
                let count = step.min(wanted.end - first);
                guarded(&self.path, || {
                    cursors.iter_mut().flatten().try_for_each(|cursor| cursor.read(count))
                })?;
                for offset in 0..count {
                    visit(
                        Place { row: first + offset + 1, line: None },
                        &(&cursors[..], offset, &self.spelling),
                    )?;
                }
            }
        }
        Ok(())
    }

    /// Each column holds a page and its dictionary, of about 1 MB each unless the column is smaller.
    fn buffer_bytes(&self, columns: usize) -> usize {
        let chunks = self.reader.metadata().row_groups().iter().map(|group| {
            group
                .columns()
                .iter()
                .map(|chunk| chunk.uncompressed_size().clamp(0, 2 << 20) as usize)
                .sum::<usize>()
        });
        chunks.max().unwrap_or(0) + size_of::<Value>() * columns * batch_rows(columns)
    }
}

enum Value {
    Null,
    Number(f64),
    Truth(bool),
    Text(ByteArray),
}

impl Row for (&[Option<Cursor>], usize, &Spelling) {
    fn cell(&self, column: usize) -> Cell<'_> {
        let &(cursors, row, spelling) = self;
        match cursors[column].as_ref().map(|cursor| &cursor.values[row]) {
            None | Some(Value::Null) => Cell::Missing,
            Some(&Value::Number(value)) => spelling.read_number(value),
            Some(&Value::Truth(value)) => Cell::Text(if value { "true" } else { "false" }.into()),
            Some(Value::Text(text)) => spelling.read(text.data()),
        }
    }
}

/// A place in one column of one row group, and the values just read there.
struct Cursor {
    reader: ColumnReader,
    meaning: Meaning,
    /// The definition level of a value that is not null.
    defined: i16,
    /// Rows to pass over before the next read.
    skipped: usize,
    values: Vec<Value>,
}

impl Cursor {
    fn read(&mut self, rows: usize) -> Parsed<()> {
        let meaning = self.meaning;
        let integer = |signed: f64, unsigned: f64| match meaning {
            Meaning::Unsigned => Value::Number(unsigned),
            Meaning::Decimal(divisor) => Value::Number(signed / divisor),
            _ => Value::Number(signed),
        };
        let bytes = |bytes: ByteArray| match meaning {
            Meaning::Decimal(divisor) => Value::Number(twos_complement(bytes.data()) / divisor),
            _ => Value::Text(bytes),
        };
        let request = Request {
            skipped: std::mem::take(&mut self.skipped),
            rows,
            defined: self.defined,
            values: &mut self.values,
        };
        match &mut self.reader {
            ColumnReader::BoolColumnReader(reader) => request.fulfil(reader, Value::Truth),
            ColumnReader::Int32ColumnReader(reader) => {
                request.fulfil(reader, |bits| integer(bits.into(), (bits as u32).into()))
            }
            ColumnReader::Int64ColumnReader(reader) => {
                request.fulfil(reader, |bits| integer(bits as f64, bits as u64 as f64))
            }
            ColumnReader::FloatColumnReader(reader) => {
                request.fulfil(reader, |value| Value::Number(value.into()))
            }
            ColumnReader::DoubleColumnReader(reader) => request.fulfil(reader, Value::Number),
            ColumnReader::ByteArrayColumnReader(reader) => request.fulfil(reader, bytes),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                request.fulfil(reader, |value| bytes(value.into()))
            }
            ColumnReader::Int96ColumnReader(_) => {
                Err(ParquetError::General("a column has contradictory types".into()))
            }
        }
    }
}

struct Request<'a> {
    skipped: usize,
    rows: usize,
    defined: i16,
    values: &'a mut Vec<Value>,
}

impl Request<'_> {
    fn fulfil<T: DataType>(
        self,
        reader: &mut ColumnReaderImpl<T>,
        convert: impl Fn(T::T) -> Value,
    ) -> Parsed<()> {
        let (mut levels, mut stored) = (Vec::new(), Vec::new());
        let skipped = if self.skipped > 0 { reader.skip_records(self.skipped)? } else { 0 };
        let (rows, ..) = reader.read_records(self.rows, Some(&mut levels), None, &mut stored)?;
        if (skipped, rows) != (self.skipped, self.rows) {
            return Err(ParquetError::General("a column is shorter than its row group".into()));
        }
        levels.resize(rows, self.defined);
        let mut stored = stored.into_iter().map(convert);
        let value =
            |level| if level == self.defined { stored.next().unwrap_or(Value::Null) } else { Value::Null };
        self.values.clear();
        self.values.extend(levels.into_iter().map(value));
        Ok(())
    }
}

/// A big-endian integer of any length.
fn twos_complement(bytes: &[u8]) -> f64 {
    match bytes.first() {
        Some(0x80..) => -1.0 - bytes.iter().fold(0.0, |sum, &byte| 256.0 * sum + f64::from(!byte)),
        _ => bytes.iter().fold(0.0, |sum, &byte| 256.0 * sum + f64::from(byte)),
    }
}

/// The decoder panics on some damaged files. That is bad input, and no bug to report.
fn guarded<T>(path: &Path, decode: impl FnOnce() -> Parsed<T>) -> Result<T> {
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    panic::set_hook(hook);
    let outcome = outcome.unwrap_or_else(|_| Err(ParquetError::General("it cannot be decoded".into())));
    outcome.map_err(|error| {
        let reason = error.to_string().replace("Parquet error: ", "");
        bad_input!("{} is damaged or cut off ({reason})", path.display())
    })
}
