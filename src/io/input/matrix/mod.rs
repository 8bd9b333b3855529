//! A numeric matrix with its response, weights and labels in vectors beside it.

mod archive;
mod array;
mod compressed;
mod container;
mod dense;
mod hdf5;
mod market;
mod matlab;
mod npy;
mod npz;
mod separate;
mod series;
mod sparse;

use std::ops::Range;

use container::{Along, Container, Matrix};
use separate::{MatrixFile, SeparateFiles};
use series::Series;

use super::batch::{Batch, Place, Predictors};
use super::encoding::{Encoding, Term};
use super::labels::Dictionaries;
use super::settings::{
    ByRole, Conventions, Groups, InputSettings, Layout, MatrixFormat, Purpose, Role, Share,
};
use super::source::{Family, MOST_COLUMNS, Outline, Source, Visit, Wanted};
use crate::error::{Result, require};
use crate::io::H5File;
use crate::text::counted;

/// Rows in a batch without predictors.
const LABEL_ROWS: usize = 4096;

pub fn open_hdf5(settings: &InputSettings, share: &Share) -> Result<Box<dyn Source>> {
    open(&mut hdf5::Hdf5::new(H5File::open(&share.path)?), settings, share)
}

pub fn open_npy(settings: &InputSettings, share: &Share) -> Result<Box<dyn Source>> {
    open_separate(MatrixFile::Npy, settings, share)
}

pub fn open_npz(settings: &InputSettings, share: &Share) -> Result<Box<dyn Source>> {
    open_separate(MatrixFile::Npz(npz::Npz::open(&share.path)?), settings, share)
}

pub fn open_market(settings: &InputSettings, share: &Share) -> Result<Box<dyn Source>> {
    open_separate(MatrixFile::Market, settings, share)
}

fn open_separate(kind: MatrixFile, settings: &InputSettings, share: &Share) -> Result<Box<dyn Source>> {
    open(&mut SeparateFiles::new(kind, settings.path.clone(), share.rank), settings, share)
}

struct MatrixSource {
    outline: Outline,
    matrix: Box<dyn Matrix>,
    roles: ByRole<Vec<Series>>,
    rows: Range<usize>,
    stored_entries: Option<usize>,
    /// Where each common column is here, unless that is its own index.
    places: Option<Vec<usize>>,
}

fn open(container: &mut dyn Container, settings: &InputSettings, share: &Share) -> Result<Box<dyn Source>> {
    let (format, mut notes) = (container.format(), container.notes());
    let name = matrix_name(container, settings, share, &mut notes)?;
    let matrix = container.matrix(name)?;
    let (mut roles, mut response_names): (ByRole<Vec<Series>>, _) = (Default::default(), Vec::new());
    let mut extents = matrix.shape();
    extents.rotate_left(usize::from(settings.layout == Some(Layout::Columns)));
    for role in Role::ALL {
        for name in settings.names_of(role, |name| container.has(name)) {
            let series = container.series(
                name,
                role.key(),
                if role.is_plural() { Along::RowsOf(extents) } else { Along::Rows },
            )?;
            response_names
                .extend(column_names(name, series.values.width()).filter(|_| role == Role::Response));
            roles[role as usize].push(series);
        }
    }
    let mut names = container.feature_names()?;
    let features = match settings.purpose {
        Purpose::Prediction { features } => Some(features),
        _ => None,
    };
    let known_rows = roles[Role::Response as usize].first().map(Series::len);
    let known_columns = names.as_ref().map(Series::len).or(features);
    let layout =
        settings.layout.or_else(|| guess_layout(format, &*matrix, settings, [known_rows, known_columns]));
    let mut shape = matrix.shape();
    shape.rotate_left(usize::from(layout == Some(Layout::Columns)));
    let ([rows, columns], label) = (shape, matrix.label());
    require!(columns <= MOST_COLUMNS, "{label} has {columns} columns; the limit is {MOST_COLUMNS}");

    let require_length = |series: &Series, length: usize, noun: &str| {
        let (own, items) = (series.values.label(), counted(series.len(), "value"));
        require!(series.len() == length, "{own} has {items}, but {label} has {}", counted(length, noun));
        Ok(())
    };
    roles.iter().flatten().try_for_each(|series| require_length(series, rows, "row"))?;
    let mut groups = match &settings.groups {
        Some(Groups::Dataset(name)) => Some(container.series(name, "data.groups", Along::Columns)?),
        _ => None,
    };
    names.iter().chain(&groups).try_for_each(|series| require_length(series, columns, "column"))?;
    let family = if matrix.is_sparse() { Family::Sparse } else { Family::Dense };
    let names = names.as_mut().map(Series::names).transpose()?;
    let is_as_converted = |conversion: &Encoding| {
        let terms = conversion.origin();
        terms.is_empty() || names.iter().flatten().cloned().eq(terms.iter().flat_map(Term::feature_names))
    };
    let conversion = container.conversion().filter(is_as_converted);
    let outline = Outline {
        names,
        is_numbered: conversion.as_ref().is_some_and(|conversion| !conversion.named),
        conversion,
        conventions: Conventions { matrix: layout.map(|layout| (format, layout)), ..Conventions::default() },
        notes,
        groups: groups.as_mut().map(Series::labels).transpose()?,
        layout,
        roles: roles.each_ref().map(|all| {
            all.iter().flat_map(|series| vec![series.name.clone(); series.values.width()]).collect()
        }),
        response_names,
        response_is_text: roles[Role::Response as usize].iter().any(Series::is_text),
        ..Outline::new(&share.path, family, rows, columns)
    };
    let rows = share.rows(rows)?;
    roles.iter_mut().flatten().for_each(|series| series.values.stop_at(rows.end));
    Ok(Box::new(MatrixSource { outline, matrix, roles, rows, stored_entries: None, places: None }))
}

/// `y1`, `y2`… for a vector `y` or `y.npy` of several columns.
fn column_names(name: &str, width: usize) -> impl Iterator<Item = String> {
    let stem = std::path::Path::new(name).file_stem().unwrap_or_default().to_string_lossy();
    (1..=width).map(move |column| if width == 1 { name.into() } else { format!("{stem}{column}") })
}

/// `data.x`, or else that of the fit, which a file of the same format must have.
fn matrix_name<'a>(
    container: &dyn Container,
    settings: &'a InputSettings,
    share: &Share,
    notes: &mut Vec<String>,
) -> Result<&'a str> {
    const USUAL: &str = "X";
    let fitted = match (&settings.matrix, &settings.precedent.matrix) {
        (Some(name), _) => return Ok(name),
        (None, Some(name)) if container.has_matrix(name) => return Ok(name),
        (None, Some(name)) if container.has_matrix(USUAL) => name,
        (None, _) => return Ok(USUAL),
    };
    let converted_from = container.conversion().and_then(|conversion| conversion.matrix);
    if converted_from.as_ref() != Some(fitted) {
        let fitted_format =
            settings.precedent.conventions.matrix.map_or(MatrixFormat::AnnData, |(format, _)| format);
        let lack =
            format!("the model was fitted to '{fitted}', which {} does not have", share.path.display());
        require!(
            container.format() != fitted_format,
            "{lack}; if another matrix holds the same kind of values, name it with --set data.x=NAME"
        );
        notes.push(format!("{lack}; its '{USUAL}' is used (data.x)"));
    }
    Ok(USUAL)
}

/// By the numbers of rows and of columns, where those are known. `None` for a square matrix in a
/// file that does not say.
fn guess_layout(
    format: MatrixFormat,
    matrix: &dyn Matrix,
    settings: &InputSettings,
    [rows, columns]: [Option<usize>; 2],
) -> Option<Layout> {
    let [first, second] = matrix.shape();
    let is_transposed = match format {
        MatrixFormat::AnnData | MatrixFormat::Converted => false,
        _ if first != second => rows.map_or(columns == Some(first), |rows| rows == second),
        // R's habit of transposing concerns dense matrices only.
        MatrixFormat::Hdf5 if !matrix.is_sparse() => return None,
        _ => settings.precedent.conventions.matrix == Some((format, Layout::Columns)),
    };
    Some(if is_transposed { Layout::Columns } else { Layout::Rows })
}

impl Source for MatrixSource {
    fn outline(&self) -> &Outline {
        &self.outline
    }

    fn adopt(&mut self, common: &Outline) -> Result<()> {
        self.places = self.outline.places_of(common)?;
        // A shard that happens to be square is laid out like the others.
        let layout = self.outline.layout.or(common.layout).unwrap_or(Layout::Rows);
        self.stored_entries = self.matrix.prepare(layout, self.rows.clone())?;
        Ok(())
    }

    fn rows(&self) -> usize {
        self.rows.len()
    }

    fn stored_entries(&self) -> Option<usize> {
        self.stored_entries
    }

    fn buffer_bytes(&self) -> u64 {
        let copies = 1 + usize::from(self.places.is_some());
        let vectors: usize = self.roles.iter().flatten().map(|series| series.values.buffer_bytes()).sum();
        (copies * self.matrix.buffer_bytes(self.rows.len()) + vectors) as u64
    }

    fn scan(&mut self, wanted: Wanted<'_>, labels: &mut Dictionaries, visit: Visit<'_>) -> Result<()> {
        let (mut batch, mut rest) = (Batch::default(), self.rows.clone());
        let mut reordering =
            self.places.as_deref().map(|places| Reordering::new(places, self.outline.columns));
        while !rest.is_empty() {
            let count = match &mut reordering {
                _ if wanted == Wanted::Nothing => LABEL_ROWS.min(rest.len()),
                None => self.matrix.read(rest.clone(), &mut batch.x)?,
                Some(reordering) => {
                    let count = self.matrix.read(rest.clone(), &mut reordering.stored)?;
                    reordering.apply(count, &mut batch.x);
                    count
                }
            };
            let rows = rest.start..rest.start + count;
            batch.places.clear();
            batch.places.extend(rows.clone().map(|row| Place { row: row + 1, line: None }));
            for ((series, dictionary), values) in
                self.roles.iter_mut().zip(&mut labels.roles).zip(&mut batch.roles)
            {
                Series::read_together(series, rows.clone(), dictionary.as_mut(), values)?;
            }
            visit(&mut batch, labels)?;
            rest.start = rows.end;
        }
        self.matrix.release();
        Ok(())
    }
}

/// Picks the common columns out of a matrix that has them in another order.
struct Reordering<'a> {
    places: &'a [usize],
    /// The inverse of `places`.
    targets: Vec<Option<u32>>,
    stored: Predictors,
    scratch: Vec<(u32, f64)>,
}

impl<'a> Reordering<'a> {
    fn new(places: &'a [usize], stored_columns: usize) -> Self {
        let mut targets = vec![None; stored_columns];
        (0..).zip(places).for_each(|(target, &place)| targets[place] = Some(target));
        Self { places, targets, stored: Predictors::default(), scratch: Vec::new() }
    }

    fn apply(&mut self, rows: usize, x: &mut Predictors) {
        let stored = &self.stored;
        x.width = self.places.len();
        if !stored.is_sparse() {
            x.values.clear();
            let rows = stored.values.chunks(stored.width);
            return x.values.extend(rows.flat_map(|row| self.places.iter().map(|&place| row[place])));
        }
        x.start_sparse();
        for row in 0..rows {
            for index in stored.span(row) {
                if let Some(target) = self.targets[stored.column(index)] {
                    x.columns.push(target);
                    x.values.push(stored.values[index]);
                }
            }
            x.end_sparse_row(&mut self.scratch);
        }
    }
}
