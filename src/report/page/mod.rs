//! The report of a result: one HTML file that needs nothing else.

mod agents;
mod atoms;
mod convergence;
mod dictionary;
mod effects;
mod fit;
mod genome;
mod html;
mod paths;
mod robust;
mod run;
mod spatial;

use crate::error::Result;
use crate::io::stored::{Answer, StoredResult};
use crate::text::{counted, shortened};

/// `name` is that of the result's file.
pub fn render(result: &StoredResult, name: &str) -> Result<String> {
    let header = &result.header;
    let mut body = match &result.answer {
        Answer::Fit(fit) => fit::body(result, fit),
        Answer::Robust(robust) => robust::body(result, robust),
        Answer::Spatial(spatial) => spatial::body(result, spatial)?,
        Answer::Denoising(denoising) => spatial::denoising_body(denoising)?,
        Answer::Dictionary(learned) => dictionary::body(learned)?,
    };
    body.sections.extend([run::section(result), html::folded("Settings", header.config.lines())]);

    let converged = header.status == "converged";
    let data = result.word("data.genotypes").or(result.word("data.path"));
    let data = data.map(|path| shortened(path.rsplit('/').next().unwrap_or(path), 80));
    let subtitle = [
        Some(name.to_string()),
        data.map(|data| format!("from {data}")),
        result.word("solver.method").map(|method| format!("{} method", shortened(method, 20))),
        Some(counted(header.ranks, "rank")),
        Some(if converged { "converged" } else { "not converged" }.into()),
    ];
    let subtitle = subtitle.into_iter().flatten().collect::<Vec<_>>().join(" · ");
    let warning = "Not converged: the run ended before it reached its tolerance, so what follows is approximate. \
                   The section on convergence shows how far it got.";
    let footer = format!(
        "Solved by dlasso {}; drawn by dlasso {}.",
        shortened(&header.version, 20),
        env!("CARGO_PKG_VERSION")
    );
    Ok(html::document(body, &subtitle, (!converged).then_some(warning), &footer))
}
