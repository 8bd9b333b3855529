//! Summaries and pictures of `dlasso spatial` and `dlasso dictionary`.

mod pictures;

pub(super) use pictures::group_color;
pub use pictures::{atom_sheet, black_and_white, label_map};

use crate::config::spatial::{Neighbors, Plan, denoise};
use crate::control::{Ending, Status};
use crate::io::spatial::Coded;
use crate::spatial::denoise::{Denoiser, Noise};
use crate::spatial::learning::Learned;
use crate::spatial::{Dictionary, Grid, Solution, similar};
use crate::text::{bytes, counted, listing, number};

/// The lines that describe a job of `dlasso spatial`.
pub fn plan_summary(plan: &Plan) -> String {
    let [atoms, length, groups] = plan.atoms.shape();
    let extents = plan.extents.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ");
    let data = match &plan.grid {
        Some(grid) => format!("{} × {} pixels, in {extents} {}", grid.height, grid.width, patches_of(grid)),
        None => format!("{extents} patches of length {length}"),
    };
    let neighbors = match &plan.neighbors {
        Neighbors::Offsets(offsets) => format!("{} to a patch", counted(offsets.len(), "neighbour")),
        Neighbors::Similar => format!("{} similar neighbours to a patch", similar::COUNT),
        Neighbors::Listed(pairs) => format!("{} of neighbours", counted(*pairs, "pair")),
    };
    let origin = plan.atoms.file().map_or("dct".into(), |file| file.path.display().to_string());
    format!(
        "data     {data}\nmodel    {} in {} ({origin}), {neighbors}",
        counted(atoms, "atom"),
        counted(groups, "group")
    )
}

/// On the root. `selected` is the number of non-zero groups in all codes.
pub fn summary(plan: &Plan, coded: &Coded<'_>, selected: f64) -> String {
    let (dictionary, last) = (coded.problem.dictionary, coded.solution.last_check());
    let mut lambda = format!("lambda   {}", number(coded.problem.lambda));
    if let (None, Some(images)) = (plan.lambda, &coded.images) {
        lambda += &format!(", for noise estimated at {}", number(images.noise));
    }
    let patches = plan.patches() as f64;
    let mut counts: Vec<(usize, usize)> = (0..dictionary.groups.len()).map(|group| (0, group)).collect();
    coded.strongest.iter().for_each(|&group| counts[group].0 += 1);
    counts.retain(|&(count, _)| count > 0);
    counts.sort_by_key(|&(count, _)| std::cmp::Reverse(count));
    let shares = counts.iter().map(|&(count, group)| {
        let name =
            coded.group_names.map_or(dictionary.labels[group].to_string(), |names| names[group].clone());
        format!("{name} ({:.0}%)", 100.0 * count as f64 / patches)
    });
    let mut lines = vec![
        plan_summary(plan),
        lambda,
        format!(
            "solver   {} after {}: objective {}, relative gap {:.1e}",
            outcome(coded.solution.status()),
            counted(last.iteration, "iteration"),
            number(last.objective),
            last.gap
        ),
        format!(
            "codes    {:.1} of {} groups in use, on average",
            selected / patches,
            dictionary.groups.len()
        ),
        format!("labels   {}", listing(shares, 6)),
    ];
    let pictures = [plan.image_path(), plan.labels_output.as_ref()].into_iter().flatten();
    lines.extend(pictures.map(|path| format!("picture  {}", path.display())));
    lines.join("\n")
}

/// Why the solver did not converge, if it did not.
pub fn shortfall(solution: &Solution<'_>) -> Option<String> {
    /// Past this, single groups are hardly told apart.
    const ILL_CONDITIONED: f64 = 1e8;
    let missed = format!("the gap is still {:.1e}", solution.last_check().gap);
    let hint = if solution.condition_number() > ILL_CONDITIONED {
        ". The atoms are nearly dependent, or of very unlike lengths; a larger model.lambda is easier"
    } else {
        ""
    };
    Some(match solution.outcome.ending {
        Ending::Converged => return None,
        _ if solution.outcome.is_at_rounding => format!(
            "{missed}, above solver.tol: rounding errors in double precision allow no smaller gap on this data{hint}"
        ),
        Ending::OutOfIterations => format!("{missed} at solver.max_iterations, above solver.tol{hint}"),
        Ending::Stalled => {
            format!("the run stalled: {missed}, above solver.tol, and has stopped falling{hint}")
        }
    })
}

/// The lines that describe a job of `dlasso spatial --denoise`.
pub fn denoising_plan(plan: &denoise::Plan) -> String {
    let (shape, stages) = (plan.shape, Denoiser::STAGES);
    format!(
        "data     {} × {} {} pixels\nmodel    {stages} stages of the group Lasso over sets of similar patches",
        shape.height,
        shape.width,
        if shape.channels > 1 { "colour" } else { "grey" }
    )
}

pub fn denoising_summary(plan: &denoise::Plan, noise: &Noise) -> String {
    let origin = if plan.noise.is_some() { "as given" } else { "estimated" };
    let mut lines = vec![
        denoising_plan(plan),
        format!("noise    {}, {origin}", number(noise.deviation())),
        "solver   each stage exact, with a gap of 0".into(),
    ];
    lines.extend(plan.image_output.iter().map(|file| format!("picture  {}", file.path.display())));
    lines.join("\n")
}

/// `samples` has each group's number of training patches.
pub fn learning_summary(
    dictionary: &Dictionary,
    grid: &Grid,
    learned: &Learned,
    samples: &[usize],
    status: Status,
) -> String {
    let (groups, passes) = (samples.len(), learned.errors.len() / samples.len());
    let mut lines = vec![
        format!(
            "model    {} in {}, for {}",
            counted(dictionary.count(), "atom"),
            counted(groups, "group"),
            patches_of(grid)
        ),
        format!("solver   {} after {}", outcome(status), counted(passes, "iteration")),
        format!("\n{:>10}  {:>8}  {:>9}", "group", "patches", "explained"),
    ];
    let errors = &learned.errors[learned.errors.len() - groups..];
    for ((label, samples), error) in dictionary.labels.iter().zip(samples).zip(errors) {
        lines.push(format!("{label:>10}  {samples:>8}  {:>8.1}%", 100.0 * (1.0 - error)));
    }
    lines.join("\n")
}

/// A table of each rank's count of `items`, and its bytes.
pub fn shard_table(items: &str, shards: impl IntoIterator<Item = (usize, u64)>) -> String {
    let rows = shards.into_iter().enumerate();
    let rows = rows.map(|(rank, (count, memory))| format!("\n{rank:>6}  {count:>10}  {:>8}", bytes(memory)));
    format!("{:>6}  {:>10}  {:>8}{}", "rank", items, "memory", rows.collect::<String>())
}

fn patches_of(grid: &Grid) -> String {
    format!("{0} patches of {1} × {1}", if grid.channels > 1 { "colour" } else { "grey" }, grid.patch)
}

fn outcome(status: Status) -> &'static str {
    if status == Status::Converged { "converged" } else { "not converged" }
}
