//! What the user may have meant by a key that is not known.

use crate::text::listing;

/// Our keys, with the names that glmnet and scikit-learn have for them.
const OTHER_NAMES: [(&str, &[&str]); 21] = [
    ("model.loss", &["family"]),
    ("model.lambda", &["alphas", "lambdas"]),
    ("model.n_lambda", &["nlambda", "n_alphas"]),
    ("model.lambda_min_ratio", &["eps"]),
    ("model.group_weights", &["penalty_factor"]),
    ("model.intercept", &["fit_intercept"]),
    ("model.standardize", &["normalize", "standardise"]),
    ("solver.tol", &["thresh", "tolerance"]),
    ("solver.max_iterations", &["maxit", "max_iter"]),
    ("solver.threads", &["n_jobs", "parallel"]),
    ("solver.route", &["precompute", "type_gaussian"]),
    ("cv.folds", &["nfolds", "foldid", "cv", "n_splits"]),
    ("cv.seed", &["random_state"]),
    ("data.weights", &["sample_weight"]),
    ("model.lower", &["lower_limits"]),
    ("model.upper", &["upper_limits"]),
    ("model.max_nonzero", &["dfmax", "pmax"]),
    ("cv.measure", &["type_measure", "scoring"]),
    ("data.drop", &["exclude"]),
    ("data.y", &["response", "target"]),
    ("data.path", &["data", "file"]),
];

/// The question or the list that follows the refusal of `key`.
pub fn hint(key: &str, known: &[&'static str]) -> String {
    if let Some(meant) = meant(key, known) {
        return format!("did you mean {meant}?");
    }
    let section = key.split('.').next().unwrap_or_default();
    let names: Vec<&str> =
        known.iter().filter_map(|known| known.strip_prefix(section)?.strip_prefix('.')).collect();
    if !names.is_empty() {
        return format!("the keys of [{section}] are {}", listing(names, usize::MAX));
    }
    let sections: std::collections::BTreeSet<_> =
        known.iter().filter_map(|key| key.split('.').next()).collect();
    format!("the sections are {}", listing(sections, usize::MAX))
}

/// The key that has the name of `key`, here or elsewhere, or else a name that is a slip away.
/// One in the same section comes first.
pub fn meant(key: &str, known: &[&'static str]) -> Option<&'static str> {
    let (section, name) = key.split_once('.').unwrap_or(("", key));
    let name = name.to_lowercase().replace(['.', '-'], "_");
    let mut renamed = OTHER_NAMES.iter().filter(|(_, others)| others.contains(&name.as_str()));
    let distance = |candidate: &'static str| {
        let (own_section, own) = candidate.split_once('.')?;
        let slips = strsim::damerau_levenshtein(&name, own);
        let (shorter, longer) = if name.len() < own.len() { (&*name, own) } else { (own, &*name) };
        // A slip in every three letters, or a name that is cut short or drawn out.
        let is_near = 3 * slips <= longer.len().min(8)
            || (shorter.len() >= 4 && own_section == section && longer.starts_with(shorter));
        is_near.then_some((slips, own_section != section, candidate))
    };
    let nearest = known.iter().copied().filter_map(distance).min();
    let renamed = renamed.find_map(|(ours, _)| known.contains(ours).then_some(*ours));
    match nearest {
        Some((0, _, same)) => Some(same),
        _ => renamed.or(nearest.map(|(.., candidate)| candidate)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::fit::KEYS;

    #[test]
    fn near_keys_and_the_names_of_other_programs_are_suggested() {
        for (key, ours) in [
            ("model.lamda", "model.lambda"),
            ("solver.lambda", "model.lambda"),
            ("modle.alpha", "model.alpha"),
            ("tol", "solver.tol"),
            ("solver.max_iter", "solver.max_iterations"),
            ("data.categoricals", "data.categorical"),
            ("output.checkpoint", "output.checkpoint_seconds"),
            ("model.family", "model.loss"),
            ("model.penalty.factor", "model.group_weights"),
            ("model.lambda.min.ratio", "model.lambda_min_ratio"),
            ("cv.nfolds", "cv.folds"),
            ("model.fit_intercept", "model.intercept"),
        ] {
            assert_eq!(meant(key, &KEYS.concat()), Some(ours), "{key}");
        }
    }

    #[test]
    fn a_key_that_is_like_none_gets_the_keys_of_its_section() {
        for key in ["model.colour", "model.z", "model.relax", "model.warm_start"] {
            assert!(hint(key, &KEYS.concat()).starts_with("the keys of [model] are loss, lambda,"), "{key}");
        }
    }
}
