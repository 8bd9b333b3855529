//! The report of `fit`.

use super::*;
use crate::support::assert_close;

fn birthwt(ranks: usize, flags: &str, status: i32) -> (Page, Folder) {
    let folder = Folder::new();
    folder.copy("configs/data/birthwt.h5");
    folder.dlasso(ranks, &format!("fit --data birthwt.h5 --groups groups {flags}")).exits(status, &[]);
    (Page::of(&folder, "fit"), folder)
}

/// The heights on the page of the points of each line that has `count` of them.
fn lines(figure: &Page, count: usize) -> Vec<Vec<f64>> {
    let height = |point: &str| -point.split_once(',').unwrap().1.parse::<f64>().unwrap();
    let all = figure
        .between("points=\"", "\"")
        .into_iter()
        .map(|line| line.0.split_whitespace().map(height).collect());
    all.filter(|line: &Vec<f64>| line.len() == count).collect()
}

#[test]
fn the_table_and_the_curves_show_the_result() {
    let (page, folder) = birthwt(1, "--cv 5 --set model.n_lambda=30", 0);
    let result = folder.open("fit.h5");
    let (names, rows) = (result.strings("feature_names"), page.figure("Coefficients by name").rows());
    let column = |row: &Vec<String>| names.iter().position(|name| *name == row[0]).unwrap();
    for (place, rule) in [(3, "min"), (4, "1se")] {
        let mut shown = vec![0.0; names.len()];
        rows.iter().for_each(|row| shown[column(row)] = row[place].parse().unwrap());
        assert_close(&shown, &result.numbers(&format!("cv/coef_{rule}")), 5e-5);
        let lambda: f64 = page.fact(&format!("λ {rule}")).parse().unwrap();
        assert_close(&[lambda / result.scalar(&format!("cv/lambda_{rule}"))], &[1.0], 5e-4);
    }
    let curve = page.figure("Error on held-out rows");
    assert_drawn(&negated(&curve.attributes("circle", RED, "cy")), &result.numbers("cv/mean"));
    let logarithms: Vec<f64> = result.numbers("lambda").iter().map(|lambda| -lambda.ln()).collect();
    assert_drawn(&curve.attributes("circle", RED, "cx"), &logarithms);
    assert_eq!(lines(curve.says(&["λ min", "λ 1se"]), 8).len(), 30, "error bars");

    // Whatever the order of the lines, the k-th highest at each λ is the k-th largest value.
    let assert_paths = |title: &str, by_lambda: Vec<Vec<f64>>| {
        let sorted = |mut values: Vec<f64>| {
            values.sort_by(f64::total_cmp);
            values
        };
        let lines = lines(&page.figure(title), 30);
        let drawn: Vec<f64> =
            (0..30).flat_map(|step| sorted(lines.iter().map(|line| line[step]).collect())).collect();
        assert_drawn(&drawn, &by_lambda.into_iter().flat_map(sorted).collect::<Vec<_>>());
    };
    let (coefficients, groups) = (result.numbers("coef"), result.numbers("groups"));
    let norms = |row: &[f64]| {
        let mut norms = vec![0.0_f64; 8];
        groups.iter().zip(row).for_each(|(&group, &value)| norms[group as usize] += value * value);
        norms.into_iter().map(f64::sqrt).collect()
    };
    assert_paths("Coefficients", coefficients.chunks(12).map(<[f64]>::to_vec).collect());
    assert_paths("Group norms", coefficients.chunks(12).map(norms).collect());
}

#[test]
fn a_history_shows_the_agents_coming_together() {
    let (page, folder) = birthwt(3, "--topology line --lambda 0.01 --set output.history=true", 0);
    let result = folder.open("fit.h5");
    let ([_, records, width], all) =
        (result.shape("history/coef").try_into().unwrap(), result.numbers("history/coef"));
    let disagreement = |record: usize| {
        let estimate = |agent: usize, column: usize| all[(agent * records + record) * width + column];
        let mean = |column| (0..3).map(|agent| estimate(agent, column)).sum::<f64>() / 3.0;
        let variance =
            |column| (0..3).map(|agent| (estimate(agent, column) - mean(column)).powi(2) / 3.0).sum::<f64>();
        ((0..width).map(variance).sum::<f64>() / (0..width).map(|column| mean(column).powi(2)).sum::<f64>())
            .sqrt()
    };
    let expected: Vec<f64> =
        (0..records).map(disagreement).filter(|&apart| apart > 1e-14).map(f64::ln).collect();
    assert_drawn(&lines(&page.figure("Disagreement"), expected.len())[0], &expected);
    assert_eq!(lines(&page.figure("Each agent's estimate"), records).len(), 5 * 3);
    let network = page.figure("Network");
    assert_eq!([network.count("<circle"), network.count("<polyline")], [3, 2]);
    assert_eq!(page.figure("Traffic").count("<rect"), 2 * 3);
}

#[test]
fn names_stay_text() {
    let folder = Folder::new();
    let row = |row: usize| {
        let class = if row % 7 + row % 5 > 4 { "<b>yes" } else { "<b>no" };
        format!("{},{},</svg><u>{},{class}\n", row % 7, row % 5, row % 3)
    };
    let rows: String = (0..90).map(row).collect();
    folder.write("<u>.csv", format!("<script>alert(1)</script>,R&amp;D & co,\"\"\"kind\",y\n{rows}"));
    let fit = "fit --data <u>.csv --response y --loss logistic --set model.lambda=[0.1,0.01] -o <b>.h5";
    folder.dlasso(1, fit).succeeds();
    let page = Page::of(&folder, "<b>");
    for title in ["Coefficients", "Group norms", "Coefficients by name"] {
        page.figure(title).says(&["&lt;script&gt;alert(1)&lt;/script&gt;", "R&amp;amp;D &amp; co"]);
    }
    page.says(&["&lt;b&gt;yes", "&lt;u&gt;.csv", "&lt;b&gt;.h5"]);
    assert_eq!(page.count("<b>") + page.count("<u>"), 0);
}

#[test]
fn degenerate_fits_say_what_they_are() {
    let (page, _) = birthwt(1, "--lambda 0", 0);
    assert_eq!([page.fact("Given λ"), page.fact("Selected")], ["0", "12"]);
    page.says(&["normal equations", "One rank has no network"]);

    let (page, _) = birthwt(1, "--set model.lambda=[1e6,1e5] --cv 3", 0);
    page.says(&["zero at every λ", "No feature is selected", "λ 1se = λ min"]);
    assert_eq!(page.count("Not converged"), 0);

    let (page, _) = birthwt(1, "--set model.lambda=[0.1,0.001,0] --set solver.max_iterations=1", 3);
    let places = page.says(&["Not converged"]).figure("Duality gap").attributes("circle", BLUE, "cx");
    assert!(places.len() == 3 && places.is_sorted_by(|a, b| a < b), "{places:?}");
}

#[test]
fn fifty_thousand_features_that_are_all_selected_stay_readable() {
    let folder = Folder::new();
    let (features, lambdas) = (50_000, 40);
    folder.copy("tests/fixtures/format-1/fit.h5");
    let file = H5::edit(folder.path("fit.h5"));
    let value = |index: usize| (1 + index / features) as f64 * ((index % features) as f64).sin();
    let mut coefficients: Vec<f64> = (0..lambdas * features).map(value).collect();
    (0..lambdas).for_each(|row| coefficients[row * features + 43_210] = -99.0);
    replace(&file, "coef", &[lambdas, features], &coefficients);
    replace(
        &file,
        "groups",
        &[features],
        &(0..features as i64).map(|feature| feature / 2).collect::<Vec<_>>(),
    );
    for (name, count) in [("feature_names", features), ("group_names", features / 2)] {
        let names: Vec<String> = (0..count).map(|index| format!("{}{index}", "&".repeat(100))).collect();
        file.0.unlink(name).unwrap();
        file.put_strings(name, &names.iter().map(String::as_str).collect::<Vec<_>>());
    }
    drop(file);
    let page = Page::of(&folder, "fit");
    assert_eq!(page.fact("Selected at λ min"), "49999");
    let rows = page.figure("Coefficients by name").says(&["The 1000 largest of 49999"]).rows();
    assert!(rows[0][0].ends_with("43210") && rows[0][3] == "-99.00", "{:?}", rows[0]);
    assert_eq!(lines(page.figure("Coefficients").says(&["43210\n"]), lambdas).len(), 200);
    page.figure("Group norms").says(&["21605\n", "Of the 25000 groups"]);
}

#[test]
fn the_agents_of_a_large_network_do_not_overlap() {
    let pairs = || (0..64_i64).flat_map(|a| (a + 1..64).map(move |b| [a, b]));
    let is_on_grid = |&[a, b]: &[i64; 2]| b == a + 8 || (b == a + 1 && b % 8 != 0);
    for edges in [pairs().filter(is_on_grid).collect::<Vec<_>>(), pairs().collect()] {
        let folder = with_old("fit");
        let file = H5::edit(folder.path("old.h5"));
        file.0.attr("ranks").unwrap().write_scalar(&64_i64).unwrap();
        replace(&file, "network/edges", &[edges.len(), 2], edges.as_flattened());
        for name in ["exchanges", "exchange_bytes", "collectives", "collective_bytes"] {
            replace(&file, &format!("traffic/{name}"), &[64], &[1000_i64; 64]);
        }
        drop(file);
        let network = Page::of(&folder, "old").figure("Network");
        assert_eq!(network.count("<polyline"), edges.len());
        let [x, y, radius] = ["cx", "cy", "r"].map(|name| network.attributes("circle", BLUE, name));
        for [a, b] in pairs().map(|pair| pair.map(|agent| agent as usize)) {
            assert!((x[a] - x[b]).hypot(y[a] - y[b]) >= 2.0 * radius[a], "{a} and {b}");
        }
    }
}
