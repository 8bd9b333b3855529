//! `dlasso.spatial`. An image has three axes.

use dlasso::{Denoise, Image, Spatial};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Lent, floats, integers};
use crate::call::Host;
use crate::keywords::{Keywords, With};

#[pyfunction]
pub fn spatial<'py>(
    py: Python<'py>,
    image: Lent<f64>,
    keywords: Keywords<'py>,
    host: Host<'py>,
) -> PyResult<Bound<'py, PyDict>> {
    let dictionary: Option<(Lent<f64>, Lent<i64>)> =
        keywords.get("data.dictionary", "atoms and their labels")?;
    let spatial = neighbors(&keywords)?
        .with(keywords.number_or_auto("model.lambda")?, Spatial::lambda)
        .with(keywords.count("model.patch")?, Spatial::patch)
        .with(keywords.count("model.stride")?, Spatial::stride)
        .with(keywords.count("model.atoms")?, Spatial::cosines)
        .with(dictionary, |spatial, (atoms, labels)| spatial.dictionary(atoms.values(), labels.values()))
        .with(keywords.flag("model.remove_mean")?, Spatial::remove_mean)
        .with(keywords.flag("model.refit")?, Spatial::refit)
        .with(keywords.number_or_auto("solver.penalty")?, Spatial::penalty)
        .with(keywords.number("solver.tol")?, Spatial::tolerance)
        .with(keywords.count("solver.max_iterations")?, Spatial::max_iterations);
    let image = Image::new(image.values(), image.shape()?);
    let coding = host.solve(&keywords, |agents| spatial.code(image, agents))?;

    let items = PyDict::new(py);
    let labels = integers(py, coding.labels.iter().map(|&label| label as usize))?;
    items.set_item("reconstruction", floats(py, &coding.reconstruction)?)?;
    items.set_item("labels", labels.call_method1("reshape", (coding.grid,))?)?;
    items.set_item("lambda_", coding.lambda)?;
    items.set_item("objective", coding.objective)?;
    items.set_item("gap", coding.gap)?;
    items.set_item("iterations", coding.iterations)?;
    items.set_item("converged", coding.converged)?;
    Ok(items)
}

fn neighbors(keywords: &Keywords<'_>) -> PyResult<Spatial> {
    const EXPECTED: &str = "none, right-down, four, eight, similar, or a list of [row, column] offsets";
    let spatial = Spatial::default();
    Ok(match keywords.word("model.neighbors")?.as_deref() {
        Some("right-down") => spatial,
        Some("similar") => spatial.similar_neighbors(),
        Some("none") => spatial.neighbors(&[]),
        Some("four") => spatial.neighbors(&[[-1, 0], [0, -1], [0, 1], [1, 0]]),
        Some("eight") => spatial.neighbors(&Vec::from_iter((0..9).map(|k| [k / 3 - 1, k % 3 - 1]))),
        _ => {
            spatial.with(keywords.get::<Vec<_>>("model.neighbors", EXPECTED)?.as_deref(), Spatial::neighbors)
        }
    })
}

#[pyfunction]
pub fn denoise<'py>(
    py: Python<'py>,
    image: Lent<f64>,
    keywords: Keywords<'py>,
    host: Host<'py>,
) -> PyResult<Bound<'py, PyDict>> {
    let denoise = Denoise::default().with(keywords.number_or_auto("model.noise")?, Denoise::noise);
    let image = Image::new(image.values(), image.shape()?);
    let denoised = host.solve(&keywords, |agents| denoise.apply(image, agents))?;

    let items = PyDict::new(py);
    items.set_item("reconstruction", floats(py, &denoised.image)?)?;
    items.set_item("noise", denoised.noise)?;
    Ok(items)
}
