//! What a format of tables must offer: a survey of its columns, and its rows as cells.

use std::borrow::Cow;
use std::ops::Range;

use super::cell::{Cell, truth};
use crate::error::Result;
use crate::io::input::batch::Place;
use crate::io::input::labels::{Dictionary, number_label};
use crate::io::input::settings::Conventions;
use crate::io::input::source::{Contents, MOST_STRAYS};

/// The most columns of a table.
pub const MOST_COLUMNS: usize = 1_000_000;

pub trait Row {
    fn cell(&self, column: usize) -> Cell<'_>;

    /// The cell as a label for `dictionary`, in which `007` and `NA` may be no number and no gap.
    fn label(&self, column: usize, dictionary: &Dictionary) -> Cell<'_>;

    /// The cell as it is written.
    fn text(&self, column: usize) -> Cow<'_, str> {
        match self.cell(column) {
            Cell::Missing => "".into(),
            Cell::Number(value) => number_label(value).into(),
            Cell::Text(text) => text,
        }
    }
}

pub type RowVisit<'a> = &'a mut dyn FnMut(Place, &dyn Row) -> Result<()>;

pub trait Table {
    /// Shows `visit` the `rows`, which are not none, with at least the cells of `columns`.
    fn read(&self, rows: Range<usize>, columns: &[usize], visit: RowVisit<'_>) -> Result<()>;

    fn buffer_bytes(&self, columns: usize) -> usize;
}

/// What opening a file tells of all its rows.
#[derive(Default)]
pub struct Survey {
    pub header: Vec<String>,
    /// Whether the file has no names, so that its columns are numbered.
    pub is_numbered: bool,
    pub rows: usize,
    pub columns: Vec<ColumnSurvey>,
    pub conventions: Conventions,
    /// The words that stood for a missing value.
    pub missing_marks: Vec<String>,
    pub notes: Vec<String>,
}

#[derive(Clone, Default)]
pub struct ColumnSurvey {
    pub contents: Contents,
    /// Whether the file declares it to be its index.
    pub is_index: bool,
    /// Whether it is a field of a nested column, whose name leads its own.
    pub is_nested: bool,
    /// The least and the greatest number, where those are known.
    pub range: Option<[f64; 2]>,
}

impl ColumnSurvey {
    /// Takes note of a cell, which was read from `field`. `example` words the complaint about a text.
    #[inline]
    pub fn add(&mut self, cell: &Cell<'_>, field: &[u8], example: impl FnOnce(&str) -> String) {
        let contents = &mut self.contents;
        match cell {
            Cell::Missing => {}
            &Cell::Number(value) => {
                contents.numbers += 1;
                contents.has_fractions |= value as i64 as f64 != value;
                contents.has_leading_zeros |= matches!(field, [b'0', b'0'..=b'9', ..]);
                self.widen([value; 2]);
            }
            Cell::Text(text) => {
                let is_truth = truth(text).is_some();
                // A word that is no truth value makes the better example.
                if contents.example.is_none() || (!is_truth && contents.strays.is_empty()) {
                    contents.example = Some(example(text));
                }
                contents.texts += 1;
                if !is_truth && contents.strays.len() <= MOST_STRAYS && !contents.strays.contains(&**text) {
                    contents.strays.insert(text.to_string());
                }
            }
        }
    }

    #[inline]
    pub fn widen(&mut self, [least, most]: [f64; 2]) {
        self.range = Some(self.range.map_or([least, most], |[low, high]| [low.min(least), high.max(most)]));
    }

    /// Whether it has as many whole numbers as there are between its extremes, as when rows are counted.
    pub fn is_running_number(&self) -> bool {
        /// With fewer rows that may well be chance.
        const FEWEST_ROWS: usize = 20;
        let Contents { numbers, texts, has_fractions, .. } = self.contents;
        let counts_rows = self.range.is_some_and(|[least, most]| most - least + 1.0 == numbers as f64);
        counts_rows && numbers >= FEWEST_ROWS && texts == 0 && !has_fractions
    }
}

pub fn not_a_number(file: &str, place: Place, name: &str, text: &str) -> String {
    format!("{file}, {place}, column '{name}': '{text:.40}' is not a number")
}
