//! The values of one Parquet column, as what its type says they are.

use parquet::basic::{ConvertedType, LogicalType, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::ParquetError;
use parquet::schema::types::ColumnDescriptor;

pub type Parsed<T> = parquet::errors::Result<T>;

/// What a column's stored values stand for.
#[derive(Clone, Copy, PartialEq)]
pub enum Meaning {
    Plain,
    Unsigned,
    /// An integer to be divided by this.
    Decimal(f64),
    HalfFloat,
    Truth,
    Text,
}

impl Meaning {
    /// `None` for a type that is not read.
    pub fn of(column: &ColumnDescriptor) -> Option<Self> {
        use ConvertedType::*;
        let logical = column.logical_type_ref();
        let is_time = matches!(logical, Some(LogicalType::Time(_) | LogicalType::Timestamp(_)));
        Some(match (column.converted_type(), column.physical_type()) {
            _ if column.max_rep_level() > 0 || is_time => return None,
            _ if matches!(logical, Some(LogicalType::Float16)) => Self::HalfFloat,
            (DECIMAL, _) => Self::Decimal(10f64.powi(column.type_scale())),
            (_, Type::BOOLEAN) => Self::Truth,
            (NONE | UTF8 | ENUM, Type::BYTE_ARRAY) => Self::Text,
            (_, Type::INT96 | Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY) => return None,
            (UINT_8 | UINT_16 | UINT_32 | UINT_64, _) => Self::Unsigned,
            (NONE | INT_8 | INT_16 | INT_32 | INT_64, _) => Self::Plain,
            _ => return None,
        })
    }
}

pub enum Value {
    Null,
    Number(f64),
    Truth(bool),
    Text(ByteArray),
}

/// A place in one column of one row group, and the values just read there.
pub struct Cursor {
    origin: Origin,
    pub values: Vec<Value>,
}

enum Origin {
    Stored {
        reader: Box<ColumnReader>,
        meaning: Meaning,
        /// The definition level of a value that is not null.
        defined: i16,
        /// Rows to pass over before the next read.
        skipped: usize,
    },
    Constant(ByteArray),
}

impl Cursor {
    pub fn new(reader: ColumnReader, meaning: Meaning, defined: i16, skipped: usize) -> Self {
        Self {
            origin: Origin::Stored { reader: reader.into(), meaning, defined, skipped },
            values: Vec::new(),
        }
    }

    /// A column with the same text in every row.
    pub fn constant(text: &str) -> Self {
        Self { origin: Origin::Constant(text.into()), values: Vec::new() }
    }

    pub fn read(&mut self, rows: usize) -> Parsed<()> {
        let (reader, meaning, defined, skipped) = match &mut self.origin {
            Origin::Stored { reader, meaning, defined, skipped } => {
                (reader, *meaning, *defined, std::mem::take(skipped))
            }
            Origin::Constant(text) => {
                self.values.resize_with(rows, || Value::Text(text.clone()));
                return Ok(());
            }
        };
        let integer = |signed: f64, unsigned: f64| match meaning {
            Meaning::Unsigned => Value::Number(unsigned),
            Meaning::Decimal(divisor) => Value::Number(signed / divisor),
            _ => Value::Number(signed),
        };
        let bytes = |bytes: ByteArray| match (meaning, bytes.data()) {
            (Meaning::Decimal(divisor), digits) => Value::Number(twos_complement(digits) / divisor),
            (Meaning::HalfFloat, &[low, high]) => Value::Number(half::f16::from_le_bytes([low, high]).into()),
            _ => Value::Text(bytes),
        };
        let request = Request { skipped, rows, defined, values: &mut self.values };
        match &mut **reader {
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
