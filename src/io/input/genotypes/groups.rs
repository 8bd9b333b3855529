//! `data.groups` for variants: a label for each, or a file that gives them.

use std::collections::HashMap;
use std::path::Path;

use crate::error::{Result, bad_input, require};
use crate::io::decoding::decode_mixed;
use crate::io::input::lines::Lines;
use crate::io::input::settings::Groups;
use crate::text::counted;

/// The label of each of the variants with these `names`, which follow so many `covariates`. A file has a label
/// a line, or a name and a label; a variant that it does not name then stays alone.
pub fn group_labels(groups: &Groups, names: &[String], covariates: usize) -> Result<Vec<String>> {
    let labels = match groups {
        Groups::Labels(labels) => labels.clone(),
        Groups::Dataset(path) => {
            let lines = read_fields(path.as_ref())?;
            if lines.iter().any(|fields| fields.len() > 1) {
                return by_name(&lines, names, path);
            }
            lines.concat()
        }
    };
    require!(
        labels.len() == names.len() || labels.len() == covariates + names.len(),
        "data.groups has {}, but the genotypes have {}",
        counted(labels.len(), "label"),
        counted(names.len(), "variant")
    );
    Ok(labels[labels.len() - names.len()..].to_vec())
}

fn read_fields(path: &Path) -> Result<Vec<Vec<String>>> {
    let (mut lines, mut all) = (Lines::open(path, None)?, Vec::new());
    while lines.advance()? {
        let text = decode_mixed(&lines.text);
        let fields = text
            .split(|letter: char| letter == ',' || letter.is_whitespace())
            .filter(|field| !field.is_empty());
        all.extend(Some(Vec::from_iter(fields.map(String::from))).filter(|fields| !fields.is_empty()));
    }
    Ok(all)
}

fn by_name(lines: &[Vec<String>], names: &[String], path: &str) -> Result<Vec<String>> {
    let mut labels = HashMap::new();
    for fields in lines {
        let [name, label] = &fields[..] else {
            return Err(bad_input!(
                "{path}: the line '{:.60}' is not a variant's ID and its group",
                fields.join(" ")
            ));
        };
        let before = labels.insert(name, label).unwrap_or(label);
        require!(
            before == label,
            "{path} puts '{name}' in the groups '{before}' and '{label}', but groups cannot overlap"
        );
    }
    require!(
        names.iter().any(|name| labels.contains_key(name)),
        "the first column of {path} has no variant's ID"
    );
    Ok(names.iter().map(|name| labels.get(name).copied().unwrap_or(name).clone()).collect())
}
