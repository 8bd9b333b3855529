//! What the report draws for each loss.

use super::Page;
use crate::support::{Folder, assert_close, project_file};

fn report(arguments: &str) -> (Folder, Page) {
    let (folder, data) = (Folder::new(), project_file("configs/data"));
    let path = "--set model.n_lambda=12 --set model.lambda_min_ratio=0.02";
    folder.dlasso(1, &format!("fit --data {data}/{arguments} {path} -o fit.h5")).succeeds();
    let page = Page::of(&folder, "fit");
    (folder, page)
}

#[test]
fn survival_has_its_concordance_and_hazard_ratios() {
    let (folder, page) = report(
        "veteran.csv --response time --loss cox --set data.event=status --set data.predictors=karno --cv 4 --set cv.measure=concordance --set model.unpenalized=karno",
    );
    page.figure("Ranking of held-out rows").says(&["concordance", "the highest value"]);
    let ratio: f64 = page.figure("Hazard ratios by name").rows()[0][1].parse().unwrap();
    assert_close(&[ratio], &[folder.open("fit.h5").numbers("cv/coef_min")[0].exp()], 1e-3);
}

#[test]
fn classes_have_a_chart_and_a_column_each() {
    let (folder, page) =
        report("glass.csv --response type --loss multinomial --set cv.holdout=0.3 --set cv.measure=error");
    page.says(&["multinomial loss for 6 classes", "share misclassified", "On the validation set"]);
    assert!(page.figure("Head").count("<polyline") >= 9);
    let shown = Vec::from_iter(
        page.figure("Coefficients by class").rows()[0][1..].iter().map(|cell| cell.parse().unwrap()),
    );
    assert_close(&shown, &folder.open("fit.h5").numbers("cv/intercept_min"), 0.1);
}
