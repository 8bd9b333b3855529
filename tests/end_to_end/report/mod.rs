//! `dlasso report`.

mod files;
mod fits;
mod genome;
mod models;
mod pictures;
mod robust;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use image::RgbImage;

use crate::support::{Folder, H5, project_file};

/// A folder with a result of format 1 as `old.h5`.
fn with_old(kind: &str) -> Folder {
    let folder = Folder::new();
    folder
        .write("old.h5", std::fs::read(project_file(&format!("tests/fixtures/format-1/{kind}.h5"))).unwrap());
    folder
}

fn replace<T: hdf5::H5Type>(file: &H5, name: &str, shape: &[usize], values: &[T]) {
    file.0.unlink(name).unwrap();
    file.put(name, shape, values);
}

/// A report, or a part of one.
struct Page(String);

impl Page {
    /// The report of `STEM.h5`, which like every report is small, whole and needs no other file.
    #[track_caller]
    fn of(folder: &Folder, stem: &str) -> Self {
        folder.dlasso(1, &format!("report {stem}.h5")).succeeds();
        let page = Self(std::fs::read_to_string(folder.path(&format!("{stem}.html"))).unwrap());
        assert!(page.0.len() < 5_000_000, "{} bytes", page.0.len());
        assert!(page.0.starts_with("<!DOCTYPE html>") && page.0.ends_with("</html>\n"));
        assert_eq!(page.count("<svg"), page.count("</svg>"));
        assert_eq!(page.count(" src=\""), page.count(" src=\"data:image/png;base64,"));
        for fault in ["<script", "<link", "href=", "url(", "@import", "NaN ", ">NaN", "\nNaN", ">inf<"] {
            assert_eq!(page.count(fault), 0, "{fault}");
        }
        page
    }

    fn count(&self, text: &str) -> usize {
        self.0.matches(text).count()
    }

    #[track_caller]
    fn says(&self, texts: &[&str]) -> &Self {
        texts.iter().for_each(|text| assert!(self.0.contains(text), "'{text}' is missing"));
        self
    }

    /// Every stretch from a `start` to the next `end`.
    fn between(&self, start: &str, end: &str) -> Vec<Self> {
        self.0.split(start).skip(1).map(|rest| Self(rest.split(end).next().unwrap().into())).collect()
    }

    #[track_caller]
    fn figure(&self, title: &str) -> Self {
        self.between(&format!("<h3>{title}</h3>"), "</figure>").pop().expect(title)
    }

    #[track_caller]
    fn fact(&self, name: &str) -> String {
        self.between(&format!("<dt>{name}</dt><dd>"), "</dd>").pop().expect(name).0
    }

    /// The texts in each row of a table's body.
    fn rows(&self) -> Vec<Vec<String>> {
        let text = |cell: &Self| cell.0.rsplit('>').next().unwrap().replace('−', "-");
        self.between("<tr>", "</tr>")[1..]
            .iter()
            .map(|row| row.between("<td", "</td>").iter().map(text).collect())
            .collect()
    }

    fn pictures(&self) -> Vec<RgbImage> {
        let decode =
            |url: &Self| image::load_from_memory(&STANDARD.decode(&url.0).unwrap()).unwrap().to_rgb8();
        self.between("base64,", "\"").iter().map(decode).collect()
    }

    /// A numeric attribute of each `element` of a plot that has the colour `color`.
    fn attributes(&self, element: &str, color: &str, name: &str) -> Vec<f64> {
        let elements =
            self.between(&format!("<{element}"), "/>").into_iter().filter(|tag| tag.0.contains(color));
        elements.map(|tag| tag.between(&format!(" {name}=\""), "\"")[0].0.parse().unwrap()).collect()
    }
}

const BLUE: &str = "#0072B2";
const RED: &str = "#D55E00";

/// Asserts that `drawn` is `values` shifted and scaled, to within the rounding of a plot's coordinates.
#[track_caller]
fn assert_drawn(drawn: &[f64], values: &[f64]) {
    let unit = |all: &[f64]| -> Vec<f64> {
        let (low, high) = all.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
        all.iter().map(|x| (x - low) / (high - low)).collect()
    };
    crate::support::assert_close(&unit(drawn), &unit(values), 0.005);
}

fn negated(values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| -value).collect()
}
