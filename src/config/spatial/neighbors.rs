//! Which patches are a patch's neighbours.

use toml::Value;

use crate::config::Keys;
use crate::error::{Result, bad_input};
use crate::io::spatial::Layout;
use crate::spatial::{Offset, defaults};

const NAMED_NEIGHBORS: [(&str, &[Offset]); 4] = [
    ("none", &[]),
    ("right-down", defaults::NEIGHBORS),
    ("four", &[[-1, 0], [0, -1], [0, 1], [1, 0]]),
    ("eight", &[[-1, -1], [-1, 0], [-1, 1], [0, -1], [0, 1], [1, -1], [1, 0], [1, 1]]),
];

pub enum Neighbors {
    /// Distinct, and without [0, 0].
    Offsets(Vec<Offset>),
    /// The nearby patches of an image that are most alike.
    Similar,
    /// In the data's `/neighbors`, which has this many rows.
    Listed(usize),
}

pub fn neighbors(keys: &mut Keys, layout: &Layout, is_image: bool) -> Result<Neighbors> {
    const KEY: &str = "model.neighbors";
    const EXPECTED: &str = "none, right-down, four, eight, similar, or a list of [row, column] offsets";
    let on_grid = layout.extents.len() == 2;
    let value = match (keys.raw(KEY), layout.pairs) {
        (Some(value), _) => value,
        (None, Some(pairs)) => return Ok(Neighbors::Listed(pairs)),
        (None, None) if on_grid => "right-down".into(),
        (None, None) => {
            return Err(bad_input!(
                "a list of patches needs /neighbors [pairs, 2] beside it, or {KEY} = \"none\""
            ));
        }
    };
    keys.resolve(KEY, value.clone());
    if value.as_str() == Some("similar") {
        let problem = "can be \"similar\" only for an image; /patches take such neighbours from /neighbors";
        return if is_image { Ok(Neighbors::Similar) } else { Err(keys.refuse(KEY, problem)) };
    }
    let offsets: Option<Vec<Offset>> = match value {
        Value::String(word) => {
            NAMED_NEIGHBORS.iter().find(|(name, _)| *name == word).map(|(_, offsets)| offsets.to_vec())
        }
        list => list
            .try_into()
            .ok()
            .and_then(|lists: Vec<Vec<i64>>| lists.into_iter().map(|pair| pair.try_into().ok()).collect()),
    };
    let mut offsets = offsets.ok_or_else(|| keys.invalid(KEY, EXPECTED))?;
    offsets.retain(|&offset| offset != [0, 0]);
    offsets.sort_unstable();
    offsets.dedup();
    if !on_grid && !offsets.is_empty() {
        return Err(keys
            .refuse(KEY, "needs patches on a grid; a list of patches takes its neighbours from /neighbors"));
    }
    Ok(Neighbors::Offsets(offsets))
}
