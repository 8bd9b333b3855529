//! A category of many levels that carries no penalty.

use super::sparse::categories;
use super::table::{CONSENSUS, Table, algorithm, assert_same_objectives};
use crate::regression::family::{Logistic, Squared};
use crate::regression::*;

/// The columns before them are a category that they are nested in, and one that crosses them.
const FIRST: usize = 8;
const LEVELS: usize = 120;

fn model(family: &'static dyn Family, unpenalized: impl Iterator<Item = usize>) -> Model {
    let lambdas = Lambdas::Given(vec![3e-2, 1e-2, 1e-3, 1e-4]);
    Model { family, l1_ratio: 1.0, lambdas, unpenalized: unpenalized.collect(), ..Model::default() }
}

/// The same problem, in which no two levels are apart: each has 1 added. The intercept makes up for that.
fn overlapping(table: &Table) -> Table {
    let mut shifted = Table { is_sparse: false, ..table.select(0..table.x.len()) };
    shifted.x.iter_mut().flat_map(|row| &mut row[FIRST..]).for_each(|value| *value += 1.0);
    shifted
}

fn precise(storage: Option<Storage>) -> Algorithm {
    Algorithm { storage, ..algorithm(Method::Coordinate, 1e-9, 100_000) }
}

#[test]
fn levels_that_are_eliminated_give_the_fit_of_dense_columns() {
    let end = FIRST + LEVELS;
    // With a level of reference; with all, which add up to the intercept; and beside what they are nested in.
    for (seed, first) in (0..).zip([FIRST + 1, FIRST, 0].repeat(3)) {
        let model =
            model(FAMILIES[seed as usize / 3], (first..end).filter(|column| !(5..7).contains(column)));
        let table = categories(3000, LEVELS, &model, seed);
        let dense = overlapping(&table).fit(&model, precise(Some(Storage::Rows)), 1);
        for (agents, storage) in [(1, None), (2, Some(Storage::Rows))] {
            let fit = table.fit(&model, precise(storage), agents);
            assert_same_objectives(&fit, &dense, 1e-9, seed);
            assert_eq!(fit.collinear_columns, dense.collinear_columns, "seed {seed}");
            assert_eq!(fit.collinear_columns.is_empty(), first > FIRST, "seed {seed}");
        }
    }
}

#[test]
fn several_responses_and_a_fit_without_an_intercept_have_their_levels_too() {
    let of_levels = model(&Squared, FIRST + 1..FIRST + LEVELS);
    let mut table = Table { responses: 2, ..categories(3000, LEVELS, &of_levels, 0) };
    table.y.iter_mut().for_each(|y| y.push(y[0].abs()));
    let dense = overlapping(&table).fit(&of_levels, precise(None), 1);
    assert_same_objectives(&table.fit(&of_levels, precise(Some(Storage::Rows)), 2), &dense, 1e-9, 0);

    let with = model(&Logistic, FIRST..FIRST + LEVELS);
    let (table, without) = (categories(3000, LEVELS, &with, 1), Model { intercept: false, ..with.clone() });
    let (fit, reference) = (table.fit(&without, precise(None), 2), table.fit(&with, precise(None), 1));
    assert_same_objectives(&fit, &reference, 1e-9, 1);
}

#[test]
fn a_column_that_the_levels_nearly_explain_keeps_what_it_has_of_its_own() {
    let model = model(&Squared, [0].into_iter().chain(FIRST + 1..FIRST + LEVELS));
    let mut table = categories(3000, LEVELS, &model, 0);
    let own = |row: usize| (row as f64).sin();
    (0..3000).for_each(|row| table.y[row][0] += own(row));
    let mut apart = table.select(0..3000);
    for row in 0..3000 {
        (table.x[row][0], apart.x[row][0]) = (table.x[row][0] + 1e-7 * own(row), own(row));
    }
    let fit = |table: &Table| {
        table.fit(
            &model,
            Algorithm { storage: Some(Storage::Rows), ..algorithm(Method::Coordinate, 1e-6, 10_000) },
            2,
        )
    };
    assert_same_objectives(&fit(&table), &fit(&apart), 1e-6, 0);
}

#[test]
fn levels_of_one_class_are_named_and_leave_the_others_as_if_their_rows_were_gone() {
    let model = Model { standardize: false, mean_loss: false, ..model(&Logistic, FIRST + 1..FIRST + LEVELS) };
    let mut table = categories(3000, LEVELS, &model, 2);
    let level = |x: &[f64]| x[FIRST..].iter().position(|&value| value > 0.0).unwrap();
    let mut seen = [0; LEVELS];
    for (x, y) in table.x.iter().zip(&mut table.y) {
        seen[level(x)] += 1;
        y[0] = match (level(x), seen[level(x)]) {
            (3, _) | (5.., 1) | (..3, 1) => 0.0,
            (4, _) | (_, 2) => 1.0,
            _ => y[0],
        };
    }
    let others = table.select((0..3000).filter(|&row| !(3..5).contains(&level(&table.x[row]))));
    let reference = others.fit(&model, precise(None), 1);
    for method in [precise(None), algorithm(CONSENSUS, 1e-6, 100_000)] {
        let fit = table.fit(&model, method, 2);
        assert_same_objectives(&fit, &reference, method.stopping.tolerance, 0);
        assert_eq!(fit.unbounded_columns, [FIRST + 3, FIRST + 4]);
    }
}
