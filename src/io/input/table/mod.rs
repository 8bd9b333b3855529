//! Tables with named columns, of which some are the response, the weights and the folds.

mod cell;
mod decimal;
mod delimited;
mod dialect;
mod header;
mod parquet;
mod records;
mod roster;
mod survey;

use std::collections::HashMap;
use std::ops::Range;

use cell::{Cell, truth};
use roster::{FamTable, match_people};
use survey::{Row, Survey, Table, not_a_number};

use super::batch::{Batch, Place, batch_rows};
use super::labels::{Dictionaries, Dictionary};
use super::plink::{Fam, GenotypePaths};
use super::settings::{InputSettings, Purpose, Role, Share};
use super::source::{Family, Outline, Roster, Source, Visit, Wanted};
use crate::error::{Result, bad_input};

/// What PLINK writes for a missing phenotype or covariate.
const PLINK_MISSING: f64 = -9.0;

pub fn open_delimited(settings: &InputSettings, share: &Share) -> Result<Box<dyn Source>> {
    let (table, survey) = delimited::Delimited::open(&share.path, settings)?;
    open(Box::new(table), survey, settings, share)
}

pub fn open_parquet(settings: &InputSettings, share: &Share) -> Result<Box<dyn Source>> {
    let (table, survey) = parquet::Parquet::open(&share.path, settings)?;
    open(Box::new(table), survey, settings, share)
}

/// The `.fam` file of `genotypes`, in place of a table. A prediction takes only the people's names from it.
pub fn open_fam(
    settings: &InputSettings,
    genotypes: &GenotypePaths,
    share: &Share,
) -> Result<Box<dyn Source>> {
    let fam = Fam::read(&genotypes.beds(share.rank)?[0])?;
    let share = Share { path: fam.path.clone(), ..share.clone() };
    let columns = if settings.is_for_prediction() { 2 } else { Fam::COLUMNS.len() };
    let (table, survey, roster) = FamTable::open(fam, columns, settings.text.missing_values.clone());
    let responses = Some(settings.responses.clone()).filter(|given| !given.is_empty());
    let settings =
        InputSettings { responses: responses.unwrap_or(vec![Fam::COLUMNS[3].into()]), ..settings.clone() };
    Ok(Box::new(TableSource::new(Box::new(table), survey, Some(roster), &settings, &share)?))
}

struct TableSource {
    table: Box<dyn Table>,
    outline: Outline,
    header: Vec<String>,
    parts: header::Parts,
    /// Of the table, or among all people of a roster, which has only these.
    rows: Range<usize>,
    roster: Option<Roster>,
    /// Whether PLINK's marks of a missing value hold: −9 anywhere, and 0 among cases and controls.
    has_plink_marks: bool,
    may_be_cases: bool,
    zero_is_missing: bool,
}

fn open(
    table: Box<dyn Table>,
    mut survey: Survey,
    settings: &InputSettings,
    share: &Share,
) -> Result<Box<dyn Source>> {
    let roster = settings.genotypes.as_ref().map(|genotypes| {
        let fam = Fam::read(&genotypes.beds(share.rank)?[0])?;
        match_people(&*table, &mut survey, &share.path.display().to_string(), &fam)
    });
    Ok(Box::new(TableSource::new(table, survey, roster.transpose()?, settings, share)?))
}

impl TableSource {
    fn new(
        table: Box<dyn Table>,
        mut survey: Survey,
        mut roster: Option<Roster>,
        settings: &InputSettings,
        share: &Share,
    ) -> Result<Self> {
        let parts = header::assign(&mut survey, settings, &share.path.display().to_string())?;
        let Survey { header, is_numbered, rows, columns, conventions, missing_marks, notes } = survey;
        let rows = roster.as_ref().map_or(rows, |roster| roster.people.len());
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
            roles: parts.roles.each_ref().map(|columns| {
                columns.iter().map(|&column| format!("column '{}'", header[column])).collect()
            }),
            response_names: responses.iter().map(|&column| header[column].clone()).collect(),
            response_is_text: response.texts > response.numbers,
            response,
            is_numbered,
            conventions,
            missing_marks,
            notes,
            ..Outline::new(&share.path, Family::Table, rows, parts.predictors.len())
        };
        let rows = share.rows(rows)?;
        if let Some(Roster { people, identifiers, .. }) = &mut roster {
            *people = people[rows.clone()].to_vec();
            *identifiers =
                if settings.is_for_prediction() { std::mem::take(identifiers) } else { Vec::new() };
        }
        let has_plink_marks = roster.is_some() && settings.text.missing_values.is_none();
        let may_be_cases =
            has_plink_marks && (settings.purpose == Purpose::Classification || !settings.has_table);
        let mut source = Self {
            table,
            outline,
            header,
            parts,
            rows,
            roster,
            has_plink_marks,
            may_be_cases,
            zero_is_missing: false,
        };
        source.outline.phenotype_has = source.survey_phenotype()?;
        Ok(source)
    }

    /// The rows of the table that hold the share, and for a roster the place of each that it has.
    fn span(&self) -> (Range<usize>, Option<HashMap<usize, usize>>) {
        let Some(Roster { people, .. }) = &self.roster else { return (self.rows.clone(), None) };
        let rows = people.iter().map(|&(row, _)| row);
        let span = rows.clone().min().unwrap_or(0)..rows.clone().max().map_or(0, |last| last + 1);
        (span, Some(rows.zip(0..).collect()))
    }

    /// The share's [`Outline::phenotype_has`].
    fn survey_phenotype(&self) -> Result<[bool; 2]> {
        let (mut has, (span, places)) = ([false; 2], self.span());
        if let (&[column], true) =
            (&self.parts.roles[Role::Response as usize][..], self.may_be_cases && !span.is_empty())
        {
            self.table.read(span, &[column], &mut |place, row| {
                match row.cell(column) {
                    _ if places.as_ref().is_some_and(|places| !places.contains_key(&(place.row - 1))) => {}
                    Cell::Missing | Cell::Number(0.0 | 1.0 | PLINK_MISSING) => {}
                    cell => has[usize::from(cell != Cell::Number(2.0))] = true,
                }
                Ok(())
            })?;
        }
        Ok(has)
    }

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
            (Cell::Number(PLINK_MISSING), _) if self.has_plink_marks => f64::NAN,
            (Cell::Number(0.0), _)
                if self.zero_is_missing && self.parts.roles[Role::Response as usize] == [column] =>
            {
                f64::NAN
            }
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
        self.zero_is_missing = self.may_be_cases && common.phenotype_has == [true, false];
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
        let rows = self.rows.len().min(if self.roster.is_some() { usize::MAX } else { batch_rows(columns) });
        (8 * columns * rows + self.table.buffer_bytes(columns)) as u64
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
        let (span, places) = self.span();
        self.table.read(span.clone(), &columns, &mut |place, row| {
            if places.as_ref().is_some_and(|places| !places.contains_key(&(place.row - 1))) {
                return Ok(());
            }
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
            // The people of a roster come in one batch, so that they can be put in its order.
            if place.row == span.end || (places.is_none() && batch.rows() == batch_rows(batch.x.width)) {
                places.iter().for_each(|places| batch.sort_by_key(|place| places[&(place.row - 1)]));
                visit(&mut batch, labels)?;
                batch.clear();
            }
            Ok(())
        })
    }

    fn roster(&self) -> Option<&Roster> {
        self.roster.as_ref()
    }
}
