//! What the summary and the report tell of a fit's coefficients.

use super::text_of;
use crate::support::{Folder, H5, assert_close};

/// Prices that follow the area, in large units, far more than the latitude, in small ones.
fn fit_houses(folder: &Folder) -> String {
    let line = |row: i32| {
        let (latitude, area) = (47.0 + f64::from(row % 7) / 100.0, f64::from(500 + 37 * (row * row % 53)));
        format!("{latitude},{area},{}\n", 200.0 * area + 1e6 * latitude + f64::from(3000 * (row % 5)))
    };
    folder.write("houses.csv", format!("latitude,area,y\n{}", (0..60).map(line).collect::<String>()));
    folder.dlasso(1, "fit --data houses.csv --cv 5").succeeds().stdout
}

fn area_leads_the_report(folder: &Folder) -> bool {
    folder.dlasso(1, "report fit.h5").succeeds();
    let page = text_of(folder, "fit.html");
    let (_, table) = page.split_once("Coefficients by name").unwrap();
    table.find(">area<").unwrap() < table.find(">latitude<").unwrap()
}

#[test]
fn the_summary_shows_both_chosen_models_and_names_that_of_predict() {
    let folder = Folder::new();
    let summary = fit_houses(&folder);
    let (before, table) = summary.split_once(", which `predict` takes").unwrap();
    assert!(before.rsplit(", ").next().unwrap().starts_with("and at lambda_1se"), "{summary}");
    assert!(table.find("area").unwrap() < table.find("latitude").unwrap(), "{summary}");
    let row = table.lines().find_map(|line| line.trim().strip_prefix("area")).unwrap();
    let shown: Vec<f64> = row.split_whitespace().map(|cell| cell.parse().unwrap()).collect();
    assert_close(
        &shown,
        &["cv/coef_min", "cv/coef_1se"].map(|name| folder.open("fit.h5").numbers(name)[1]),
        0.05,
    );
}

#[test]
fn the_report_ranks_by_standardised_size_where_the_result_allows() {
    let folder = Folder::new();
    fit_houses(&folder);
    assert!(area_leads_the_report(&folder));
    H5::edit(folder.path("fit.h5")).0.unlink("deviations").unwrap();
    assert!(!area_leads_the_report(&folder));
}
