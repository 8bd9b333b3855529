//! The report of `dictionary`: the atoms, and how well they came to explain their patches.

use super::atoms;
use super::html::{self, Body, Cell, Figure, Html, MOST_ROWS};
use super::spatial::shades;
use crate::error::Result;
use crate::io::spatial::Picture;
use crate::io::stored::{Atoms, StoredDictionary, Thumbnail};
use crate::report::plot::{Chart, Scale, Width};
use crate::report::spatial::{black_and_white, group_color};

const MOST_LINES: usize = 24;
const UNUSED: [f64; 3] = [0.9; 3];

pub fn body(learned: &StoredDictionary) -> Result<Body> {
    let mut facts = atoms::facts(&learned.atoms).to_vec();
    facts.extend(learned.atoms.patch.map(|[side, _]| ("Patch", format!("{side} × {side}"))));
    facts.push(("Training patches", learned.samples.iter().sum::<f64>().to_string()));
    facts.push(("Passes", learned.errors.len().to_string()));
    let mut sections = vec![atoms::section(&learned.atoms)?];
    sections.extend(learned.preview.as_ref().map(|preview| training(&learned.atoms, preview)).transpose()?);
    sections.push(html::section("Convergence", [errors(learned), groups(learned)]));
    Ok(Body { title: "Learned dictionary".into(), facts, sections })
}

fn training(atoms: &Atoms, [image, mask]: &[Thumbnail; 2]) -> Result<Html> {
    let picture = shades(image.shape, &image.values, black_and_white(image.extremes()));
    let color =
        |&label: &f64| atoms.dictionary.labels.binary_search(&(label as i64)).map_or(UNUSED, group_color);
    let regions = Picture::new([mask.shape[0], mask.shape[1], 3], mask.values.iter().flat_map(color));
    let legend =
        atoms.names.iter().enumerate().take(MOST_LINES).map(|(group, name)| (atoms::color(group), name));
    let figures = [
        Figure::picture("Input", &picture)?.caption("The first training image, reduced if it is large."),
        Figure::picture("Label map", &regions)?
            .legend(legend)
            .caption("Its mask. Regions without a group of atoms are pale grey."),
    ];
    Ok(html::section("Training data", figures))
}

fn errors(learned: &StoredDictionary) -> Html {
    let names = &learned.atoms.names;
    let passes: Vec<f64> = (1..=learned.errors.len()).map(|pass| pass as f64).collect();
    let mut chart = Chart::new(Width::Half, (Scale::Count, "pass"), (Scale::Linear, "unexplained (%)"));
    let drawn = 0..names.len().min(MOST_LINES);
    for group in drawn.clone() {
        let errors: Vec<f64> = learned.errors.iter().map(|by_group| 100.0 * by_group[group]).collect();
        chart.line(&passes, &errors, atoms::color(group));
    }
    let mut caption = "The share of the training patches' energy that their sparse codes miss.".to_string();
    if drawn.len() < names.len() {
        caption += &format!(" The first {MOST_LINES} groups are drawn.");
    }
    Figure::chart("Error by group", &chart)
        .legend(drawn.map(|group| (atoms::color(group), &names[group])))
        .caption(&caption)
}

fn groups(learned: &StoredDictionary) -> Html {
    let (atoms, errors) = (&learned.atoms, &learned.errors[learned.errors.len() - 1]);
    let row = |group: usize| {
        vec![
            Cell::Text(atoms.names[group].clone()),
            Cell::Number(atoms.dictionary.groups[group].len().to_string()),
            Cell::Number(learned.samples[group].to_string()),
            Cell::Number(format!("{:.1}%", 100.0 * (1.0 - errors[group]))),
        ]
    };
    let rows: Vec<_> = (0..errors.len().min(MOST_ROWS)).map(row).collect();
    Figure::table("Groups", Width::Half, &["group", "atoms", "patches", "explained"], &rows)
        .caption("A group is named by its value in the mask.")
}
