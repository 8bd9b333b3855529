//! The reported gap against sums of twice the precision, on ill-conditioned dictionaries.

use super::*;

/// A sum of products, with the rounding errors of all its steps kept beside it.
#[derive(Clone, Copy, Default)]
struct Wide {
    sum: f64,
    error: f64,
}

impl Wide {
    fn plus(self, a: f64, b: f64) -> Self {
        let product = a * b;
        let sum = self.sum + product;
        let taken = sum - self.sum;
        let lost = (self.sum - (sum - taken)) + (product - taken);
        Self { sum, error: self.error + lost + a.mul_add(b, -product) }
    }

    fn plus_wide(self, other: Self, factor: f64) -> Self {
        self.plus(other.sum, factor).plus(other.error, factor)
    }

    fn value(self) -> f64 {
        self.sum + self.error
    }
}

impl Case {
    /// Atoms that nearly coincide or differ vastly in length, patches nearly in their span, and any λ.
    fn ill_conditioned(seed: u64) -> (Self, Vec<f64>) {
        let (mut case, mut random) = (Self::draw(seed), ChaCha8Rng::seed_from_u64(!seed));
        let (length, count) = (case.dictionary.length, case.dictionary.count());
        let [closeness, shortness, remainder, smallness] = [12.0, 8.0, 12.0, 9.0].map(|decades: f64| {
            if random.random_bool(0.3) { 1.0 } else { 10f64.powf(-random.random_range(0.0..decades)) }
        });
        let atoms = &mut case.dictionary.atoms;
        for place in length..atoms.len() {
            atoms[place] = atoms[place % length] + closeness * atoms[place];
        }
        atoms[(count - 1) * length..].iter_mut().for_each(|value| *value *= shortness);
        let scale = case.patches.iter().fold(0.0, |largest, value| value.abs().max(largest));
        let planted: Vec<f64> =
            (0..PATCHES * count).map(|_| scale * random.random_range(-1.0..1.0)).collect();
        for (patch, code) in case.patches.chunks_exact_mut(length).zip(planted.chunks_exact(count)) {
            patch.iter_mut().for_each(|value| *value *= remainder);
            code.iter()
                .enumerate()
                .for_each(|(atom, &weight)| axpy(weight, case.dictionary.atom(atom), patch));
        }
        case.lambda *= smallness;
        (case, planted)
    }

    fn wide_objective(&self, codes: &[f64]) -> Wide {
        let (dictionary, mut total) = (&self.dictionary, Wide::default());
        let code = |patch| row(codes, patch, dictionary.count());
        for patch in 0..PATCHES {
            for (place, &value) in row(&self.patches, patch, dictionary.length).iter().enumerate() {
                let terms = code(patch)
                    .iter()
                    .enumerate()
                    .map(|(atom, &weight)| (weight, dictionary.atom(atom)[place]));
                let residual = terms.fold(Wide::default().plus(value, -1.0), |sum, (a, b)| sum.plus(a, b));
                let (high, low) = (residual.value(), residual.plus(residual.value(), -1.0).value());
                total = total.plus(0.5 * high, high).plus(high, low);
            }
            let members =
                (0..PATCHES).filter(|&other| other == patch || self.pairs.contains(&[patch, other]));
            for atoms in &dictionary.groups {
                let values =
                    members.clone().flat_map(|member| atoms.iter().map(move |&atom| code(member)[atom]));
                let squares = values.fold(Wide::default(), |sum, value| sum.plus(value, value));
                let root = squares.value().sqrt();
                // One step of Newton's method doubles the digits of the root.
                let correction =
                    if root > 0.0 { squares.plus(-root, root).value() / (2.0 * root) } else { 0.0 };
                total = total.plus(self.lambda, root).plus(self.lambda, correction);
            }
        }
        total
    }
}

#[test]
fn no_known_codes_beat_a_reported_gap_and_a_tighter_tolerance_is_never_worse() {
    let mut endings = Vec::new();
    for seed in 0..60 {
        let (case, planted) = Case::ill_conditioned(seed);
        let runs = [1e-4, 1e-7, 1e-11, 1e-17].map(|tolerance| {
            case.iterate(Stopping { tolerance, max_iterations: 1500 }, &mut Network::alone())
        });
        let rivals: Vec<Wide> = runs
            .iter()
            .map(|run| &run.codes)
            .chain([&planted])
            .map(|codes| case.wide_objective(codes))
            .collect();
        for (run, own) in runs.iter().zip(&rivals) {
            let Check { objective, gap, .. } = run.last();
            assert!(own.plus(objective, -1.0).value().abs() <= gap * objective, "seed {seed}");
            for &rival in &rivals {
                assert!(own.plus_wide(rival, -1.0).value() <= gap * objective, "seed {seed}");
                let lower_bound = |check: &Check| {
                    Wide::default().plus(check.objective, 1.0).plus(check.objective, -check.gap)
                };
                assert!(
                    run.history.iter().all(|check| rival.plus_wide(lower_bound(check), -1.0).value() >= 0.0),
                    "seed {seed}"
                );
            }
        }
        for pair in runs.windows(2).filter(|pair| pair[0].ending == Ending::Converged) {
            assert!(pair[1].last().gap <= pair[0].last().gap, "seed {seed}");
        }
        assert_ne!(runs[3].ending, Ending::Converged, "seed {seed}");
        endings.push([runs[1].ending == Ending::Converged, runs[3].is_at_rounding]);
    }
    // The gaps are true without being idle.
    let [converged, at_rounding] = [0, 1].map(|kind| endings.iter().filter(|ending| ending[kind]).count());
    assert!(converged >= 30 && at_rounding >= 20, "{converged} and {at_rounding}");
}
