//! `dlasso.robust`.

use dlasso::{Averaging, Robust, RobustMethod, Sensors};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Lent, floats, integers};
use crate::call::Host;
use crate::keywords::{Keywords, With};

/// `matrices` has three axes, and the first has one place or one for each signal.
#[pyfunction]
pub fn robust<'py>(
    py: Python<'py>,
    matrices: Lent<f64>,
    readings: Lent<f64>,
    keywords: Keywords<'py>,
    host: Host<'py>,
) -> PyResult<Bound<'py, PyDict>> {
    let is_gaussian = keywords.choice("model.noise", &[("sparse", false), ("gaussian", true)])?;
    let robust = Robust::default()
        .with(keywords.number("model.lambda")?, Robust::lambda)
        .with(is_gaussian.filter(|&is_gaussian| is_gaussian), |robust, _| robust.gaussian_noise())
        .with(method(&keywords)?, Robust::method)
        .with(keywords.number_or_auto("solver.penalty")?, Robust::penalty)
        .with(keywords.number("solver.tol")?, Robust::tolerance)
        .with(keywords.count("solver.max_iterations")?, Robust::max_iterations);
    let [_, height, width] = matrices.shape()?;
    let sensors = Sensors::new(matrices.values(), [height, width], readings.values());
    let recovery = host.solve(&keywords, |agents| robust.recover(sensors, agents))?;

    let items = PyDict::new(py);
    items.set_item("Y", floats(py, &recovery.signals)?)?;
    items.set_item("S", floats(py, &recovery.errors)?)?;
    items.set_item("support", integers(py, recovery.support)?)?;
    items.set_item("bad_readings", integers(py, recovery.bad_readings.concat())?)?;
    items.set_item("objective", recovery.objective)?;
    items.set_item("gap", recovery.gap)?;
    items.set_item("iterations", recovery.iterations)?;
    items.set_item("converged", recovery.converged)?;
    Ok(items)
}

fn method(keywords: &Keywords<'_>) -> PyResult<Option<RobustMethod>> {
    let averagings = [
        ("exact", Averaging::Exact),
        ("static", Averaging::Static(keywords.count("solver.mixing_rounds")?.unwrap_or(50))),
        ("dynamic1", Averaging::FirstOrder),
        ("dynamic2", Averaging::SecondOrder),
    ];
    let averaging = keywords.choice("solver.averaging", &averagings)?.unwrap_or(Averaging::Exact);
    let linearized = RobustMethod::Linearized {
        inner_steps: keywords.count("solver.inner_steps")?.unwrap_or(50),
        averaging,
        safeguards: [
            keywords.number("solver.h_min")?.unwrap_or(0.0),
            keywords.number("solver.h_max")?.unwrap_or(f64::INFINITY),
        ],
    };
    let methods = [
        ("projection", RobustMethod::Projection),
        ("consensus", RobustMethod::Consensus),
        ("linearized", linearized),
    ];
    let method = keywords.choice("solver.method", &methods)?;
    if averaging != Averaging::Exact && !matches!(method, Some(RobustMethod::Linearized { .. })) {
        return Err(PyValueError::new_err(
            "solver.averaging can be inexact only with solver.method = \"linearized\"",
        ));
    }
    Ok(method)
}
