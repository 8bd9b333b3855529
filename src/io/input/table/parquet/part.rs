//! One Parquet file: what its schema and pandas' metadata say of its columns.

use std::collections::HashMap;
use std::fs::File;
use std::panic::{self, AssertUnwindSafe};

use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::file::statistics::Statistics;
use serde_json::Value as Json;

use super::column::{Cursor, Meaning, Parsed};
use super::folder::Part;
use crate::error::{Result, bad_input};
use crate::io::input::table::cell::clean;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct ColumnName {
    pub text: String,
    /// The earlier columns of the same name.
    repeat: usize,
}

pub struct Column {
    pub name: ColumnName,
    /// `None` for a type that is not read.
    pub meaning: Option<Meaning>,
    pub is_index: bool,
    pub is_categorical: bool,
    pub is_nested: bool,
    /// The least and the greatest value of a column of integers.
    pub range: Option<[f64; 2]>,
}

pub struct OpenPart<'a> {
    part: &'a Part,
    reader: SerializedFileReader<File>,
    /// The stored columns, and then those that the folders' names give.
    columns: Vec<Column>,
    stored: usize,
    pub rows: usize,
}

impl<'a> OpenPart<'a> {
    pub fn open(part: &'a Part) -> Result<Self> {
        let reader = guarded(part, || SerializedFileReader::new(File::open(&part.path)?))?;
        let sizes = reader.metadata().row_groups().iter().map(|group| usize::try_from(group.num_rows()).ok());
        let rows =
            (sizes.into_iter().try_fold(0usize, |rows, size| rows.checked_add(size?))).ok_or_else(|| {
                bad_input!("{} is damaged: its counts of rows are impossible", part.path.display())
            })?;
        let stored = reader.metadata().file_metadata().schema_descr().num_columns();
        let mut opened = Self { part, reader, columns: Vec::new(), stored, rows };
        opened.columns = opened.describe_columns();
        Ok(opened)
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    fn describe_columns(&self) -> Vec<Column> {
        let metadata = self.reader.metadata().file_metadata();
        let mut entries = metadata.key_value_metadata().into_iter().flatten();
        let pandas = entries.find(|entry| entry.key == "pandas").and_then(|entry| entry.value.as_deref());
        let pandas: Json = pandas.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
        let list = |key: &str| pandas[key].as_array().map_or(&[][..], Vec::as_slice);
        let described: HashMap<&str, &Json> = (list("columns").iter())
            .filter_map(|column| Some((column["field_name"].as_str().or(column["name"].as_str())?, column)))
            .collect();
        let mut repeats: HashMap<String, usize> = HashMap::new();
        let mut describe = |path: &[String], meaning: Option<Meaning>, range| {
            let text = clean(path.join(".").as_bytes()).into_owned();
            let repeat = *repeats.entry(text.clone()).and_modify(|count| *count += 1).or_default();
            let kind =
                |key| described.get(path[0].as_str()).and_then(|it| it[key].as_str()).unwrap_or_default();
            Column {
                name: ColumnName { text, repeat },
                // A period, such as a month, is stored as a bare count.
                meaning: meaning.filter(|_| !kind("numpy_type").starts_with("period")),
                is_index: list("index_columns").iter().any(|index| *index == path[0]),
                is_categorical: kind("pandas_type") == "categorical",
                is_nested: path.len() > 1,
                range,
            }
        };
        let mut columns = Vec::new();
        for (place, column) in metadata.schema_descr().columns().iter().enumerate() {
            let (path, meaning, is_list) =
                (column.path().parts(), Meaning::of(column), column.max_rep_level() > 0);
            let range = self.integer_range(place).filter(|_| meaning == Some(Meaning::Plain));
            let found = describe(if is_list { &path[..1] } else { path }, meaning, range);
            columns.push(Column { is_nested: path.len() > 1, ..found });
        }
        for (name, _) in &self.part.keys {
            columns.push(describe(std::slice::from_ref(name), Some(Meaning::Text), None));
        }
        // Some writers also store the columns that they partition by.
        let mut places = 0..;
        columns.retain(|column| places.next() < Some(self.stored) || column.name.repeat == 0);
        columns
    }

    fn integer_range(&self, column: usize) -> Option<[f64; 2]> {
        let groups = self.reader.metadata().row_groups().iter();
        let mut ranges = groups.map(|group| match group.columns().get(column)?.statistics()? {
            Statistics::Int32(values) => Some([*values.min_opt()?, *values.max_opt()?].map(f64::from)),
            Statistics::Int64(values) => Some([*values.min_opt()? as f64, *values.max_opt()? as f64]),
            _ => None,
        });
        let first = ranges.next()??;
        ranges
            .try_fold(first, |[low, high], range| range.map(|[least, most]| [low.min(least), high.max(most)]))
    }

    /// Where the named columns are here, if all can be read.
    pub fn places<'n>(&self, names: impl Iterator<Item = &'n ColumnName>) -> Option<Vec<usize>> {
        let readable = self.columns.iter().zip(0..).filter(|(column, _)| column.meaning.is_some());
        let places: HashMap<&ColumnName, usize> =
            readable.map(|(column, place)| (&column.name, place)).collect();
        names.map(|name| places.get(name).copied()).collect()
    }

    pub fn group_sizes(&self) -> impl Iterator<Item = usize> {
        self.reader.metadata().row_groups().iter().map(|group| group.num_rows() as usize)
    }

    /// Each column holds a page and its dictionary, of about 1 MB each unless the column is smaller.
    pub fn page_bytes(&self) -> usize {
        let groups = self.reader.metadata().row_groups().iter().map(|group| group.columns().iter());
        let bytes =
            groups.map(|chunks| chunks.map(|chunk| chunk.uncompressed_size().clamp(0, 2 << 20)).sum::<i64>());
        bytes.max().unwrap_or(0) as usize
    }

    /// A cursor on one of the [`Self::places`] in a row group, so many rows in.
    pub fn cursor(&self, group: usize, place: usize, skipped: usize) -> Result<Cursor> {
        let Column { name, meaning, .. } = &self.columns[place];
        if place >= self.stored {
            let key = self.part.keys.iter().find(|(key, _)| clean(key.as_bytes()) == name.text);
            return Ok(Cursor::constant(key.map_or("", |(_, value)| value)));
        }
        let defined = self.reader.metadata().file_metadata().schema_descr().column(place).max_def_level();
        let reader = guarded(self.part, || self.reader.get_row_group(group)?.get_column_reader(place))?;
        Ok(Cursor::new(reader, meaning.expect("places are of readable columns"), defined, skipped))
    }

    /// Has each cursor read its next `rows` values.
    pub fn advance<'c>(&self, mut cursors: impl Iterator<Item = &'c mut Cursor>, rows: usize) -> Result<()> {
        guarded(self.part, || cursors.try_for_each(|cursor| cursor.read(rows)))
    }
}

/// The decoder panics on some damaged files. That is bad input, and no bug to report.
fn guarded<T>(part: &Part, decode: impl FnOnce() -> Parsed<T>) -> Result<T> {
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    panic::set_hook(hook);
    let outcome = outcome.unwrap_or_else(|_| Err(ParquetError::General("it cannot be decoded".into())));
    outcome.map_err(|error| {
        let reason = error.to_string().replace("Parquet error: ", "");
        bad_input!("{} is damaged or cut off ({reason})", part.path.display())
    })
}
