//! Streams a model's predictions into CSV or HDF5.

use std::path::Path;

use super::csv_output::{Cell, CsvWriter};
use super::h5_text::{Text, text};
use super::input::Input;
use super::stored::Model;
use super::{Header, Writer};
use crate::error::{Result, bad_input};
use crate::linalg::RowSource;
use crate::network::Network;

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

/// Writes a prediction for each row, and returns how many are blank for want of a value.
pub fn write_predictions(
    path: &Path,
    input: &mut Input,
    model: &Model,
    lambda: f64,
    header: &Header,
) -> Result<usize> {
    let classes = input.schema().classes.clone();
    let class = |probability: f64| match &classes {
        Some(classes) if !probability.is_nan() => classes[usize::from(probability > 0.5)].clone(),
        _ => String::new(),
    };
    let names: &[&str] = if classes.is_some() { &["probability", "class"] } else { &["prediction"] };
    match OutputFormat::of(path)? {
        OutputFormat::Csv => {
            let mut table = CsvWriter::create(path, names)?;
            let blank = predict(input, model, |values| {
                values.iter().for_each(|&value| {
                    table.row(&[Cell::Number(value), Cell::Text(class(value))][..names.len()])
                })
            })?;
            table.publish().map(|()| blank)
        }
        OutputFormat::Hdf5 => {
            let mut network = Network::alone();
            let mut writer = Writer::create(path, &network);
            header.write(&mut writer);
            writer.scalar("lambda", lambda);
            let mut numbers = writer.begin::<f64>(names[0], &[input.rows()], false);
            let mut labels = classes.as_ref().map(|classes| {
                writer.strings("classes", classes);
                writer.begin::<Text>("class", &[input.rows()], false)
            });
            let blank = predict(input, model, |values| {
                writer.append(&mut numbers, values);
                if let Some(labels) = &mut labels {
                    writer
                        .append(labels, &values.iter().map(|&value| text(&class(value))).collect::<Vec<_>>());
                }
            })?;
            drop((numbers, labels));
            writer.publish(&mut network).map(|()| blank)
        }
    }
}

/// Shows `visit` the predictions of each block: for two classes, the probability of the second.
fn predict(input: &mut Input, model: &Model, mut visit: impl FnMut(&[f64])) -> Result<usize> {
    let (mut values, mut blank) = (Vec::new(), 0);
    input.scan(&mut |block| {
        model.predict(block.x, &mut values);
        blank += values.iter().filter(|value| value.is_nan()).count();
        visit(&values);
    })?;
    Ok(blank)
}
