//! The report of `spatial`: the image beside its reconstruction, and the map of labels.

use std::cmp::Reverse;

use super::html::{self, Body, Figure, Html};
use super::{atoms, convergence};
use crate::error::Result;
use crate::io::spatial::Picture;
use crate::io::stored::{StoredDenoising, StoredResult, StoredSpatial, Thumbnail};
use crate::report::plot::{BLUE, Chart, Mark, PALE, Scale, Width};
use crate::report::spatial::{black_and_white, group_color};
use crate::text::number;

const LEGEND_ENTRIES: usize = 12;

pub fn body(result: &StoredResult, spatial: &StoredSpatial) -> Result<Body> {
    let mut facts = Vec::new();
    facts.extend(spatial.reconstruction.as_ref().map(|image| ("Pixels", size(&image.original))));
    facts.push(("Patches", size(&spatial.extents)));
    facts.extend(spatial.atoms.iter().flat_map(atoms::facts));
    facts.push(("λ", number(spatial.lambda)));
    facts.extend(spatial.noise.map(|noise| ("Estimated noise", number(noise))));
    facts.extend(convergence::facts(&spatial.convergence));

    let mut sections = Vec::new();
    sections.extend(images(spatial.image.as_ref(), spatial.reconstruction.as_ref())?);
    sections.push(html::section("Labels", [labels(spatial)?, strength(&spatial.strength)?]));
    sections.extend(spatial.atoms.as_ref().map(atoms::section).transpose()?);
    sections.push(convergence::section(result, &spatial.convergence));
    Ok(Body { title: "Spatial group Lasso".into(), facts, sections })
}

pub fn denoising_body(StoredDenoising { noise, image, reconstruction }: &StoredDenoising) -> Result<Body> {
    let facts = vec![("Pixels", size(&image.original)), ("Noise", number(*noise))];
    let sections = images(Some(image), Some(reconstruction))?.into_iter().collect();
    Ok(Body { title: "Denoising".into(), facts, sections })
}

fn size(extents: &[usize]) -> String {
    extents.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ")
}

fn images(image: Option<&Thumbnail>, reconstruction: Option<&Thumbnail>) -> Result<Option<Html>> {
    let Some(first) = image.or(reconstruction) else { return Ok(None) };
    let [black, white] = black_and_white(first.extremes());
    let scale =
        format!("Black is {} and white is {}. {}", number(black), number(white), reduction(first, "pixels"));
    let mut figures = Vec::new();
    for (title, image, caption) in
        [("Input", image, scale.as_str()), ("Reconstruction", reconstruction, "On the same scale.")]
    {
        if let Some(image) = image {
            figures.push(
                Figure::picture(title, &shades(image.shape, &image.values, [black, white]))?.caption(caption),
            );
        }
    }
    if let (Some(image), Some(reconstruction)) = (image, reconstruction) {
        figures.extend([residual(image, reconstruction)?, middle_row(image, reconstruction)]);
    }
    Ok(Some(html::section("Image", figures)))
}

fn residual(image: &Thumbnail, reconstruction: &Thumbnail) -> Result<Html> {
    let [rows, columns, _] = image.shape;
    let pixels = brightness(image).zip(brightness(reconstruction));
    let differences: Vec<f64> = pixels.map(|(input, fitted)| input - fitted).collect();
    let reach =
        3.0 * (differences.iter().map(|value| value * value).sum::<f64>() / differences.len() as f64).sqrt();
    let caption = format!(
        "The input minus the reconstruction, in brightness from −{0} to {0}. Structure here is what the codes missed.",
        number(reach)
    );
    Ok(Figure::picture("Residual", &shades([rows, columns, 1], &differences, [-reach, reach]))?
        .caption(&caption))
}

fn middle_row(image: &Thumbnail, reconstruction: &Thumbnail) -> Html {
    let ([rows, columns, _], factor) = (image.shape, image.factor);
    let mut chart =
        Chart::new(Width::Half, (Scale::Cells(image.original[1]), "column"), (Scale::Linear, "brightness"));
    for (picture, color) in [(image, PALE), (reconstruction, BLUE)] {
        let row = brightness(picture).skip(rows / 2 * columns);
        chart.add(
            Mark::Line((0..columns).map(|column| (column * factor) as f64).zip(row).collect(), 1.25),
            color,
        );
    }
    Figure::chart("Along the middle row", &chart)
        .legend([(PALE, "input"), (BLUE, "reconstruction")])
        .caption(&format!("Row {}. {}", rows / 2 * factor, reduction(image, "pixels")))
}

/// The mean of each pixel's channels.
fn brightness(image: &Thumbnail) -> impl Iterator<Item = f64> {
    image.values.chunks(image.shape[2]).map(|pixel| pixel.iter().sum::<f64>() / pixel.len() as f64)
}

fn labels(spatial: &StoredSpatial) -> Result<Html> {
    // Without the atoms, the groups are those that some patch has.
    let (known, names): (Vec<i64>, Vec<String>) = match &spatial.atoms {
        Some(atoms) => (atoms.dictionary.labels.clone(), atoms.names.clone()),
        None => spatial.label_counts.keys().map(|&label| (label, label.to_string())).unzip(),
    };
    let group = |label: i64| known.partition_point(|&other| other < label).min(known.len() - 1);
    let map = &spatial.labels;
    let colors = map.values.iter().flat_map(|&label| group_color(group(label as i64)));
    let picture = Picture::new([map.shape[0], map.shape[1], 3], colors);

    let mut counts: Vec<_> =
        spatial.label_counts.iter().map(|(&label, &count)| (group(label), count)).collect();
    counts.sort_by_key(|&(_, count)| Reverse(count));
    let patches = spatial.extents.iter().product::<usize>() as f64;
    let entry = |&(group, count): &(usize, usize)| {
        (atoms::color(group), format!("{} ({:.1}%)", names[group], 100.0 * count as f64 / patches))
    };
    let mut caption = "Each patch's strongest group".to_string();
    caption += if spatial.extents.len() == 1 { ", in the order of the list. " } else { ". " };
    if counts.len() > LEGEND_ENTRIES {
        caption += &format!("The {LEGEND_ENTRIES} commonest of {} are listed. ", counts.len());
    }
    if map.factor > 1 {
        caption += &format!("One patch in {} along each axis is drawn.", map.factor);
    }
    Ok(Figure::picture("Label map", &picture)?
        .legend(counts.iter().take(LEGEND_ENTRIES).map(entry))
        .caption(&caption))
}

fn strength(map: &Thumbnail) -> Result<Html> {
    let [_, strongest] = map.extremes();
    let caption = match strongest > 0.0 {
        true => format!(
            "The norm of that group's code, from 0 (black) to {} (white). Where it is 0, the label is that of the \
             group most correlated with the patch. {}",
            number(strongest),
            reduction(map, "patches")
        ),
        false => {
            "Every code is zero, so each label is that of the group most correlated with the patch.".into()
        }
    };
    let picture = shades(map.shape, &map.values, [0.0, strongest.max(f64::MIN_POSITIVE)]);
    Ok(Figure::picture("Strength", &picture)?.caption(&caption))
}

/// An empty scale gives mid-grey.
pub fn shades(shape: [usize; 3], values: &[f64], [black, white]: [f64; 2]) -> Picture {
    let shade = |value: &f64| if white > black { (value - black) / (white - black) } else { 0.5 };
    Picture::new(shape, values.iter().map(shade))
}

fn reduction(thumbnail: &Thumbnail, cells: &str) -> String {
    match thumbnail.factor {
        1 => String::new(),
        factor => format!("Reduced by averaging {factor} {cells} along each axis."),
    }
}
