//! The selected variants along the chromosomes, in the manner of a Manhattan plot.

use std::collections::HashSet;

use super::html::{Figure, Html};
use crate::io::stored::{Chromosome, StoredFit};
use crate::report::plot::{BLUE, Chart, Color, INK, Mark, PALE, Point, Scale, Width};
use crate::text::{counted, number};

const COLORS: [Color; 2] = [BLUE, Color(230, 159, 0)];
/// The most variants that carry their name.
const NAMED: usize = 8;
/// The room between chromosomes, as a share of their mean length.
const SPACING: f64 = 0.1;
/// Cells along the genome, and from zero to the largest effect. Dots in one cell would cover each other.
const CELLS: [f64; 2] = [400.0, 80.0];
/// More dots than this are drawn smaller.
const CROWD: usize = 500;

struct Dot {
    feature: usize,
    /// Its place in the order of the chromosomes.
    chromosome: usize,
    point: Point,
}

/// Of the model that `predict` uses by default, if the fit was on genotypes.
pub fn figure(fit: &StoredFit) -> Option<Html> {
    let model = fit.selections.last()?;
    let (stretches, mut dots) = lay_out(&fit.chromosomes, &fit.standardized(&model.coefficients));
    let length = stretches.last()?.0;
    dots.sort_by(|a, b| b.point.1.abs().total_cmp(&a.point.1.abs()));
    let selected = dots.len();
    thin(&mut dots, length);

    let size = if fit.response_names.is_empty() { "effect" } else { "norm of effects" };
    let unit = if fit.deviations.is_some() { "standard deviation" } else { "allele" };
    let axis = format!("{size} of one {unit}");
    let mut chart =
        Chart::new(Width::Full, (Scale::Stretches(stretches), "chromosome"), (Scale::Linear, &axis));
    chart.add(Mark::Line(vec![(0.0, 0.0), (length, 0.0)], 1.0), PALE);
    for (parity, color) in COLORS.into_iter().enumerate() {
        let points = dots.iter().filter(|dot| dot.chromosome % 2 == parity).map(|dot| dot.point);
        chart.add(Mark::Dots(points.collect(), if selected > CROWD { 1.75 } else { 2.75 }), color);
    }
    for dot in dots.iter().take(NAMED) {
        chart.add(Mark::Label(dot.point, fit.feature_names[dot.feature].clone()), INK);
    }

    let variants = fit.chromosomes.iter().map(|own| own.variants.len()).sum();
    let caption = format!(
        "{selected} of {} selected at {} = {}, the model that `dlasso predict` uses by default. {}",
        counted(variants, "variant"),
        if fit.validation.is_some() { "λ 1se" } else { "λ" },
        number(fit.lambdas[model.index]),
        if selected > 0 {
            "The strongest are named. Linked variants can stand in for each other."
        } else {
            ""
        }
    );
    Some(Figure::chart("Variants along the chromosomes", &chart).caption(&caption))
}

/// Puts the chromosomes end to end. Returns each one's end and name, and a dot for each effect that is not zero.
fn lay_out(chromosomes: &[Chromosome], effects: &[f64]) -> (Vec<(f64, String)>, Vec<Dot>) {
    let extent = |own: &Chromosome| {
        let positions = || own.variants.iter().map(|variant| variant.1);
        let first = positions().fold(f64::INFINITY, f64::min);
        (first, positions().fold(first, f64::max) - first)
    };
    let extents = Vec::from_iter(chromosomes.iter().map(extent));
    let mean_length = extents.iter().map(|extent| extent.1).sum::<f64>() / extents.len() as f64;
    let spacing = (SPACING * mean_length).max(1.0);
    let (mut stretches, mut dots, mut end) = (Vec::new(), Vec::new(), 0.0);
    for (chromosome, (own, (first, length))) in chromosomes.iter().zip(extents).enumerate() {
        // Where positions are unknown, and so all alike, the variants' order stands for them.
        let is_mapped = length > 0.0;
        for (order, &(feature, position)) in own.variants.iter().enumerate() {
            let x = end + spacing / 2.0 + if is_mapped { position - first } else { order as f64 };
            let point = (x, effects[feature]);
            dots.extend((point.1.abs() > 0.0).then_some(Dot { feature, chromosome, point }));
        }
        end += spacing + if is_mapped { length } else { own.variants.len() as f64 - 1.0 };
        stretches.push((end, own.name.clone()));
    }
    (stretches, dots)
}

/// Keeps the first dot of each cell, so that a model of any size makes a small page. The strongest comes first.
fn thin(dots: &mut Vec<Dot>, length: f64) {
    let (height, mut taken) = (dots.first().map_or(0.0, |dot| dot.point.1.abs()), HashSet::new());
    dots.retain(|&Dot { point: (x, y), .. }| {
        taken.insert([CELLS[0] * x / length, CELLS[1] * y / height].map(|cell| cell.floor() as i32))
    });
}
