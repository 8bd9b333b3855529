//! Tables with named columns, of which some are the response, the weights and the folds.

mod cell;
mod decimal;
mod delimited;
mod dialect;
mod header;
mod parquet;
mod records;
mod survey;

use std::ops::Range;

use cell::{Cell, truth};
use survey::{Row, Survey, Table, not_a_number};

use super::batch::{Batch, Place, batch_rows};
use super::labels::{Dictionaries, Dictionary};
use super::settings::{InputSettings, Role, Share};
use super::source::{Family, Outline, Source, Visit, Wanted};
use crate::error::{Result, bad_input};

pub fn open_delimited(settings: &InputSettings, share: &Share) -> Result<Box<dyn Source>> {
    let (table, survey) = delimited::Delimited::open(&share.path, settings)?;
    open(Box::new(table), survey, settings, share)
}

pub fn open_parquet(settings: &InputSettings, share: &Share) -> Result<Box<dyn Source>> {
    let (table, survey) = parquet::Parquet::open(&share.path, settings)?;
    open(Box::new(table), survey, settings, share)
}

struct TableSource {
    table: Box<dyn Table>,
    outline: Outline,
    header: Vec<String>,
    parts: header::Parts,
    rows: Range<usize>,
}

fn open(
    table: Box<dyn Table>,
    mut survey: Survey,
    settings: &InputSettings,
    share: &Share,
) -> Result<Box<dyn Source>> {
    let parts = header::assign(&mut survey, settings, &share.path.display().to_string())?;
    let Survey { header, is_numbered, rows, columns, conventions, missing_marks, notes } = survey;
    let contents = |column: usize| columns[column].contents.clone();
    let responses = &parts.roles[Role::Response as usize];
    let response = responses
        .iter()
        .copied()
        .map(contents)
        .max_by_key(|contents| contents.strays.len())
        .unwrap_or_default();
    let outline = Outline {
        names: Some(parts.predictors.iter().map(|&column| header[column].clone()).collect()),
        contents: parts.predictors.iter().copied().map(contents).collect(),
        roles: parts
            .roles
            .each_ref()
            .map(|columns| columns.iter().map(|&column| format!("column '{}'", header[column])).collect()),
        response_names: responses.iter().map(|&column| header[column].clone()).collect(),
        response_is_text: response.texts > response.numbers,
        response,
        is_numbered,
        conventions,
        missing_marks,
        notes,
        ..Outline::new(&share.path, Family::Table, rows, parts.predictors.len())
    };
    Ok(Box::new(TableSource { table, outline, header, parts, rows: share.rows(rows)? }))
}

impl TableSource {
    /// A cell as a number, or as its code in `dictionary`.
    fn value(
        &self,
        row: &dyn Row,
        dictionary: Option<&mut Dictionary>,
        column: usize,
        place: Place,
    ) -> Result<f64> {
        let is_predictor = || !self.parts.roles.iter().any(|role| role.contains(&column));
        let cell = dictionary.as_deref().map_or_else(|| row.cell(column), |labels| row.label(column, labels));
        Ok(match (cell, dictionary) {
            (Cell::Missing, _) => f64::NAN,
            (Cell::Number(value), None) => value,
            (Cell::Number(value), Some(dictionary)) => dictionary.number(value),
            (Cell::Text(text), Some(dictionary)) => match truth(&text).filter(|_| is_predictor()) {
                Some(value) => dictionary.text(if value { "true" } else { "false" }),
                None => dictionary.text(&text),
            },
            (Cell::Text(text), None) => truth(&text).map(f64::from).ok_or_else(|| {
                let hint = "correct it, or see data.decimal and data.missing_values";
                bad_input!("{}; {hint}", not_a_number(&self.outline.file, place, &self.header[column], &text))
            })?,
        })
    }
}

impl Source for TableSource {
    fn outline(&self) -> &Outline {
        &self.outline
    }

    fn adopt(&mut self, common: &Outline) -> Result<()> {
        if let Some(places) = self.outline.places_of(common)? {
            self.parts.predictors = places.into_iter().map(|place| self.parts.predictors[place]).collect();
        }
        Ok(())
    }

    fn rows(&self) -> usize {
        self.rows.len()
    }

    fn stored_entries(&self) -> Option<usize> {
        None
    }

    fn buffer_bytes(&self) -> u64 {
        let columns = self.parts.predictors.len();
        (8 * columns * batch_rows(columns).min(self.rows.len()) + self.table.buffer_bytes(columns)) as u64
    }

    fn scan(&mut self, wanted: Wanted<'_>, labels: &mut Dictionaries, visit: Visit<'_>) -> Result<()> {
        if self.rows.is_empty() {
            return Ok(());
        }
        let predictors = if wanted == Wanted::Nothing { &[] } else { &self.parts.predictors[..] };
        let is_wanted =
            |&(index, _): &(usize, usize)| !matches!(wanted, Wanted::Marked(marks) if !marks[index]);
        let parsed: Vec<(usize, usize)> = predictors.iter().copied().enumerate().filter(is_wanted).collect();
        let roles = self.parts.roles.iter().flatten().copied();
        let columns: Vec<usize> = parsed.iter().map(|&(_, column)| column).chain(roles).collect();
        let mut batch = Batch::default();
        batch.x.width = predictors.len();
        self.table.read(self.rows.clone(), &columns, &mut |place, row| {
            batch.places.push(place);
            let start = batch.x.values.len();
            batch.x.values.resize(start + predictors.len(), 0.0);
            for &(index, column) in &parsed {
                let dictionary = labels.columns.get_mut(index).and_then(Option::as_mut);
                batch.x.values[start + index] = self.value(row, dictionary, column, place)?;
            }
            for ((columns, dictionary), values) in
                self.parts.roles.iter().zip(&mut labels.roles).zip(&mut batch.roles)
            {
                for &column in columns {
                    values.push(self.value(row, dictionary.as_mut(), column, place)?);
                }
            }
            if batch.rows() == batch_rows(batch.x.width) || place.row == self.rows.end {
                visit(&mut batch, labels)?;
                batch.clear();
            }
            Ok(())
        })
    }
}
