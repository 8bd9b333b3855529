//! A ridge term on many more dense columns than rows.

use super::table::{CONSENSUS, Table, algorithm, assert_same_objectives};
use crate::regression::*;

#[test]
fn a_weak_ridge_term_on_correlated_columns_takes_few_passes_for_every_family() {
    for (seed, (family, alpha)) in
        (0..).zip(FAMILIES.into_iter().flat_map(|family| [(family, 0.0), (family, 0.01)]))
    {
        let lambdas = Lambdas::Given((0..12).map(|step| 2.0 * 0.7f64.powi(step)).collect());
        let model = Model { family, alpha, l1_ratio: 1.0, lambdas, unpenalized: vec![7], ..Model::default() };
        let mut table = Table::draw(45, 700, 1, 0.5, &model, seed);
        for x in &mut table.x {
            let common = 2.0 * x[0];
            x[1..699].iter_mut().for_each(|value| *value += common);
            x[699] = 1.0;
        }
        let budget = if family.is_coupled() { 100_000 } else { 150 };
        let fit = table.fit(&model, algorithm(Method::Coordinate, 1e-8, budget), 1 + seed as usize % 3);
        assert!(fit.gaps().all(|(_, _, gap)| gap <= 1e-8), "{family:?}, {alpha}");
        assert!(fit.points[11].features().count() > 200, "{family:?}, {alpha}");
        assert_same_objectives(&fit, &table.fit(&model, algorithm(CONSENSUS, 1e-6, 100_000), 1), 1e-6, seed);
    }
}
