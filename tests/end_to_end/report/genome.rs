//! The selected variants along the chromosomes.

use super::{BLUE, Page, assert_drawn, negated, replace};
use crate::support::{Folder, H5};

const TITLE: &str = "Variants along the chromosomes";
const ORANGE: &str = "#E69F00";

/// A fit of eight columns, of which the first two stand for covariates and the rest for variants.
fn fitted(flags: &str) -> Folder {
    let folder = Folder::new();
    folder
        .dlasso(1, "generate regression --rows 200 --columns 8 --group-size 1 --active 8 -o data.h5")
        .succeeds();
    folder.dlasso(1, &format!("fit --data data.h5 {flags} -o fit.h5")).succeeds();
    assert_eq!(Page::of(&folder, "fit").count(TITLE), 0);
    let file = H5::edit(folder.path("fit.h5"));
    file.0.create_group("variants").unwrap();
    file.put_strings("variants/chromosome", &["X", "chr10", "10", "2", "2", "2"]);
    for (name, text) in [("id", "."), ("allele", "A"), ("other_allele", "G")] {
        file.put_strings(&format!("variants/{name}"), &[text; 6]);
    }
    file.put("variants/mean", &[6], &[1.0; 6]);
    file.put("variants/position", &[6], &[7_i64, 500, 1500, 100, 400, 1100]);
    folder
}

#[test]
fn variants_stand_at_their_positions_with_their_standardised_effects() {
    let folder = fitted("--lambda 0.001");
    let (file, figure) = (folder.open("fit.h5"), Page::of(&folder, "fit").figure(TITLE));
    figure.says(&["6 of 6 variants", "\n2\n", "\n10\n", "\nX\n"]);
    assert_eq!(figure.attributes("circle", ORANGE, "cx").len(), 2);
    let [xs, ys] = ["cx", "cy"].map(|name| figure.attributes("circle", "#", name));
    let mut dots = Vec::from_iter(xs.into_iter().zip(ys));
    dots.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (xs, ys): (Vec<f64>, Vec<f64>) = dots.into_iter().unzip();
    assert_drawn(&xs[..3], &[100.0, 400.0, 1100.0]);
    let (coefficients, deviations) = (file.numbers("coef"), file.numbers("deviations"));
    assert_drawn(
        &negated(&ys),
        &[5, 6, 7, 3, 4, 2].map(|feature| coefficients[feature] * deviations[feature]),
    );
    let size = |feature: usize| (coefficients[feature] * deviations[feature]).abs();
    let strongest = (2..8).max_by(|&a, &b| size(a).total_cmp(&size(b))).unwrap();
    figure.says(&[&format!("\n{}\n", file.strings("feature_names")[strongest])]);
}

#[test]
fn the_model_is_the_one_that_predicts() {
    let folder = fitted("--cv 4");
    let selected =
        folder.open("fit.h5").numbers("cv/coef_1se")[2..].iter().filter(|&&own| own != 0.0).count();
    Page::of(&folder, "fit").figure(TITLE).says(&[&format!("{selected} of 6 variants selected at λ 1se")]);
}

#[test]
fn unknown_positions_are_spread_and_too_few_are_damage() {
    let folder = fitted("--lambda 0.001");
    replace(&H5::edit(folder.path("fit.h5")), "variants/position", &[6], &[0_i64; 6]);
    let mut xs = Page::of(&folder, "fit").figure(TITLE).attributes("circle", BLUE, "cx");
    xs.sort_by(f64::total_cmp);
    assert_drawn(&xs, &[0.0, 1.0, 2.0, 5.0]);
    replace(&H5::edit(folder.path("fit.h5")), "variants/position", &[5], &[0_i64; 5]);
    folder.dlasso(1, "report fit.h5").refuses(&["damaged", "/variants/position"]);
}
