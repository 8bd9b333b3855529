//! The variants that follow a table's features: which all agents have, and this rank's calls of them.

mod calls;
mod groups;
mod panel;

pub use calls::{Calls, Stripe};
pub use groups::group_labels;
pub use panel::Panel;

use super::plink::{Fileset, GenotypePaths, Match, Variants};
use crate::error::{Result, require};
use crate::network::Network;
use crate::text::counted;

/// Local or collective: opens the filesets of `ranks`. Returns the first one's, the variants of all agents,
/// and what the user should know of them. The first agent that has a variant decides which allele is counted.
pub fn agree_on_variants(
    paths: &GenotypePaths,
    ranks: std::ops::Range<usize>,
    network: &mut Network,
) -> Result<(Calls, Variants, Vec<String>)> {
    let open = |rank| Fileset::open(&paths.beds(rank)?);
    let ranks = ranks.take(if paths.is_per_agent() { usize::MAX } else { 1 });
    let mut own: Vec<(Fileset, Variants)> = network.agree(ranks.map(open).collect())?;
    let mut all = own[1..].iter().fold(own[0].1.clone(), |all, (_, more)| all.united(more));
    if paths.is_per_agent() {
        (_, all) = network.merge((network.rank(), all), |a, b| {
            let (first, second) = if a.0 < b.0 { (a, b) } else { (b, a) };
            (first.0, first.1.united(&second.1))
        })?;
    }
    let mut matches = Vec::from_iter(own.iter().map(|(_, variants)| all.find_in(variants)));
    let describe = |((fileset, _), matches): (&(Fileset, _), &Vec<_>)| {
        (fileset.name.clone(), matches.len(), Counts::of(matches), fileset.notes.clone())
    };
    let sites = network.all_gather(Vec::from_iter(own.iter().zip(&matches).map(describe)))?.concat();
    let mut notes = Vec::new();
    for (name, variants, counts, own_notes) in &sites {
        require!(
            *variants == all.len() && *variants == sites[0].1,
            "{name} has {} variants on one rank and {variants} on another; for one fileset per agent, put {{rank}} in data.genotypes",
            if *variants == all.len() { sites[0].1 } else { all.len() }
        );
        notes.extend(own_notes.iter().cloned());
        notes.extend(counts.note(name, "all agents").filter(|_| counts.swapped + counts.missing > 0));
    }
    let shared = sites.iter().map(|site| site.2.matched).sum::<usize>() - all.len();
    require!(
        shared > 0 || sites.len() == 1,
        "no variant of {} has the ID and the alleles of one in another agent's files, such as {}",
        sites[0].0,
        sites[sites.len() - 1].0
    );
    notes.dedup();
    notes.truncate(MOST_NOTES);
    Ok((Calls::new(own.swap_remove(0).0, matches.swap_remove(0)), all, notes))
}

const MOST_NOTES: usize = 12;

/// Local: opens the filesets of `rank` for the variants of a model.
pub fn find_variants(paths: &GenotypePaths, rank: usize, wanted: &Variants) -> Result<(Calls, Vec<String>)> {
    let (fileset, own) = Fileset::open(&paths.beds(rank)?)?;
    let matches = wanted.find_in(&own);
    let counts = Counts::of(&matches);
    require!(
        counts.matched > 0 || counts.missing == 0,
        "{} has none of the model's {}, by ID and alleles; the first is {}",
        fileset.name,
        counted(wanted.len(), "variant"),
        wanted.names()[0]
    );
    let notes = fileset.notes.iter().cloned().chain(counts.note(&fileset.name, "the model")).collect();
    Ok((Calls::new(fileset, matches), notes))
}

/// How many of some variants a fileset has. The swapped are among the matched.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
struct Counts {
    matched: usize,
    swapped: usize,
    missing: usize,
}

impl Counts {
    fn of(matches: &[Option<Match>]) -> Self {
        let (matched, swapped) = (matches.iter().flatten(), |own: &&Match| own.is_swapped);
        let (swapped, matched) = (matched.clone().filter(swapped).count(), matched.count());
        Self { matched, swapped, missing: matches.len() - matched }
    }

    fn note(self, name: &str, whose: &str) -> Option<String> {
        let Self { matched, swapped, missing } = self;
        (matched + missing > 0).then(|| {
            format!(
                "{name}: of the {} of {whose}, {matched} matched, {swapped} of them with swapped alleles, and {missing} missing{}",
                counted(matched + missing, "variant"),
                if missing > 0 { ", whose calls count as the mean" } else { "" }
            )
        })
    }
}
