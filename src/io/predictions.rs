//! Streams a model's predictions into CSV or HDF5.

use std::path::Path;

use super::csv_output::{Cell, CsvWriter};
use super::h5_text::{Text, text};
use super::input::{Input, Roster};
use super::stored::Model;
use super::{Header, Writer};
use crate::error::{Result, bad_input, require};
use crate::linalg::{RowSource, first_largest};
use crate::network::Network;
use crate::regression::Response;
use crate::text::counted;

#[derive(Clone, Copy)]
pub enum OutputFormat {
    Csv,
    Hdf5,
}

impl OutputFormat {
    pub fn of(path: &Path) -> Result<Self> {
        match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
            Some("csv") => Ok(Self::Csv),
            Some("h5" | "hdf5") => Ok(Self::Hdf5),
            _ => Err(bad_input!("the output {} must end in .csv or .h5", path.display())),
        }
    }
}

/// What is predicted of each row.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Scale {
    /// The mean, the probabilities and the class, or the relative risk
    Response,
    /// The linear predictor
    Link,
}

/// Writes a prediction for each row, and returns how many there are, and how many are blank for want of a value.
/// People with genotypes are named too.
pub fn write_predictions(
    path: &Path,
    input: &mut Input,
    (model, lambda): (&Model, f64),
    scale: Scale,
    header: &Header,
) -> Result<[usize; 2]> {
    let (schema, width) = (input.schema().clone(), model.intercepts.len());
    let name = match (scale, model.family.response()) {
        (Scale::Link, _) => "link",
        (_, Response::Numbers) => "prediction",
        (_, Response::TwoClasses | Response::Classes) => "probability",
        (_, Response::Survival) => "risk",
    };
    let roster = input.roster();
    let rows = roster.as_ref().map_or(input.rows(), |roster| roster.identifiers.len());
    let identifiers = roster.iter().flat_map(|roster| {
        let fields = ["FID", "IID"].into_iter().enumerate().skip(usize::from(!roster.has_families));
        fields.map(|(k, name)| (name, Vec::from_iter(roster.identifiers.iter().map(|both| both[k].clone()))))
    });
    let identifiers = Vec::from_iter(identifiers);
    let has_class = scale == Scale::Response && !schema.classes.is_empty();
    let class = |probabilities: &[f64]| match probabilities {
        _ if probabilities.iter().any(|value| value.is_nan()) => "",
        [second] => &schema.classes[usize::from(*second > 0.5)],
        _ => &schema.classes[first_largest(probabilities)],
    };
    match OutputFormat::of(path)? {
        OutputFormat::Csv => {
            let mut names = Vec::from_iter(identifiers.iter().map(|(name, _)| name.to_string()));
            names.extend(schema.predictor_names(width).iter().map(|own| format!("{name}_{own}")));
            names.extend(
                (width == 1).then(|| name.into()).into_iter().chain(has_class.then(|| "class".into())),
            );
            let mut table = CsvWriter::create(path, &Vec::from_iter(names.iter().map(String::as_str)))?;
            let (mut cells, mut places) = (Vec::new(), 0..);
            let blank = predict_in_order(input, roster.as_ref(), model, scale, |values| {
                for (row, place) in values.chunks(width).zip(&mut places) {
                    cells.clear();
                    cells.extend(
                        identifiers.iter().map(|(_, texts)| Cell::Text(texts[place].as_str().into())),
                    );
                    cells.extend(row.iter().map(|&value| Cell::Number(value)));
                    cells.extend(has_class.then(|| Cell::Text(class(row).into())));
                    table.row(&cells);
                }
            })?;
            table.publish().map(|()| [rows, blank])
        }
        OutputFormat::Hdf5 => {
            let mut network = Network::alone();
            let mut writer = Writer::create(path, &network);
            header.write(&mut writer);
            writer.scalar("lambda", lambda);
            schema.write_responses(&mut writer);
            identifiers.iter().for_each(|(name, texts)| writer.strings(name, texts));
            let mut numbers = writer.begin::<f64>(name, &[rows, width][..1 + usize::from(width > 1)], false);
            let mut labels = has_class.then(|| writer.begin::<Text>("class", &[rows], false));
            let blank = predict_in_order(input, roster.as_ref(), model, scale, |values| {
                writer.append(&mut numbers, values);
                if let Some(labels) = &mut labels {
                    writer.append(labels, &Vec::from_iter(values.chunks(width).map(|row| text(class(row)))));
                }
            })?;
            drop((numbers, labels));
            writer.publish(&mut network).map(|()| [rows, blank])
        }
    }
}

/// [`predict`] in the order of the file. The people of a `roster` are read in another, and may be fewer.
fn predict_in_order(
    input: &mut Input,
    roster: Option<&Roster>,
    model: &Model,
    scale: Scale,
    mut visit: impl FnMut(&[f64]),
) -> Result<usize> {
    let Some(Roster { people, identifiers, .. }) = roster else { return predict(input, model, scale, visit) };
    let (width, mut rows) = (model.intercepts.len(), people.iter());
    let mut all = vec![f64::NAN; identifiers.len() * width];
    let blank = predict(input, model, scale, |values| {
        values
            .chunks(width)
            .zip(&mut rows)
            .for_each(|(own, (row, _))| all[row * width..][..width].copy_from_slice(own))
    })?;
    visit(&all);
    Ok(blank + identifiers.len() - people.len())
}

/// Shows `visit` the predictions of each block, row after row: for two classes, those of the second.
fn predict(input: &mut Input, model: &Model, scale: Scale, mut visit: impl FnMut(&[f64])) -> Result<usize> {
    let (mut values, mut blank, width, extras) = (Vec::new(), 0, model.intercepts.len(), input.extras());
    require!(
        [0, 1, width].contains(&extras.offsets),
        "data.offset has {} columns, but the model has {}",
        extras.offsets,
        counted(width, "linear predictor")
    );
    input.scan(&mut |block| {
        model.link(block.x, &mut values);
        for (row, offsets) in values.chunks_mut(width).zip(block.response.chunks(extras.offsets.max(1))) {
            row.iter_mut().enumerate().for_each(|(k, value)| *value += extras.offset(offsets, k));
        }
        if scale == Scale::Response {
            values.chunks_mut(width).for_each(|row| model.family.means(row));
        }
        blank += values.chunks(width).filter(|row| row.iter().any(|value| value.is_nan())).count();
        visit(&values);
    })?;
    Ok(blank)
}
