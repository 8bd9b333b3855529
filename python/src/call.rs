//! What every call of a solver shares: its agents, the release of the GIL, and its ways of failing.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use dlasso::{Agents, Error, ErrorKind, Topology};
use pyo3::exceptions::{PyInterruptedError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::keywords::{Keywords, With};
use crate::transport::PythonTransport;

/// The Python objects that a running solver calls.
#[derive(FromPyObject)]
pub struct Host<'py> {
    /// Takes the share that is done, and a description. If it raises, the solver is cancelled.
    report: Bound<'py, PyAny>,
    /// `None` for one agent.
    transport: Option<Bound<'py, PyAny>>,
}

impl Host<'_> {
    /// Runs `solver` without the GIL, on the agents that `keywords` describe.
    pub fn solve<T: Send>(
        &self,
        keywords: &Keywords<'_>,
        solver: impl FnOnce(&mut Agents) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let (py, raised) = (self.report.py(), Arc::new(OnceLock::new()));
        let transport =
            self.transport.as_ref().map(|it| PythonTransport::new(it, raised.clone())).transpose()?;
        let (report, raised_in_report) = (self.report.clone().unbind(), raised.clone());
        let (topology, memory) = (topology(keywords)?, keywords.count("solver.memory")?);
        let is_tree = keywords.choice("network.reduce", &[("allreduce", false), ("tree", true)])?;
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let threads = keywords.count("solver.threads")?.unwrap_or_else(cores);
        let run = move || {
            let agents = transport
                .map_or_else(Agents::alone, Agents::from_transport)
                .threads(if threads > 1 { threads.min(cores()) } else { threads })
                .with(topology, Agents::topology)
                .with(is_tree.filter(|&is_tree| is_tree), |agents, _| agents.neighbors_only())
                .with(memory, |agents, bytes| agents.memory(bytes as u64));
            solver(&mut agents.watch(move |progress| {
                let show = |py: Python<'_>| report.call1(py, (progress.done, &progress.detail)).map(drop);
                let Some(outcome) = Python::try_attach(show) else { return ControlFlow::Break(()) };
                let Err(exception) = outcome else { return ControlFlow::Continue(()) };
                let _ = raised_in_report.set(exception);
                ControlFlow::Break(())
            }))
        };
        let outcome = py.detach(|| catch_unwind(AssertUnwindSafe(run)));
        let is_common = match &outcome {
            Ok(outcome) => outcome.as_ref().err().is_none_or(|error| error.kind() != ErrorKind::Failure),
            Err(_) => false,
        };
        let exception = match (outcome, raised.get()) {
            (Err(panic), _) => internal_error(&*panic),
            (_, Some(exception)) => exception.clone_ref(py),
            (Ok(Err(error)), _) => exception_of(&error),
            (Ok(Ok(result)), _) => return Ok(result),
        };
        if let Some(transport) = self.transport.as_ref().filter(|_| !is_common) {
            transport.call_method1("abandon", (exception.value(py),))?;
        }
        Err(exception)
    }
}

fn exception_of(error: &Error) -> PyErr {
    match error.kind() {
        ErrorKind::Input => PyValueError::new_err(error.to_string()),
        ErrorKind::Stopped => PyInterruptedError::new_err(error.to_string()),
        _ => PyRuntimeError::new_err(error.to_string()),
    }
}

fn internal_error(panic: &(dyn std::any::Any + Send)) -> PyErr {
    let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
    PyRuntimeError::new_err(format!("internal error in dlasso: {}", message.unwrap_or("no message")))
}

fn topology(keywords: &Keywords<'_>) -> PyResult<Option<Topology>> {
    let radius = keywords.number("network.radius")?.unwrap_or(0.5);
    let connectivity = keywords.number("network.connectivity")?.unwrap_or(0.5);
    let seed = keywords.count("network.seed")?.unwrap_or(0) as u64;
    let edges = keywords.get("network.edges", "a list of pairs of ranks, such as [[0, 1], [1, 2]]")?;
    let topologies = [
        ("complete", Some(Topology::Complete)),
        ("ring", Some(Topology::Ring)),
        ("line", Some(Topology::Line)),
        ("star", Some(Topology::Star)),
        ("grid", Some(Topology::Grid)),
        ("geometric", Some(Topology::Geometric { radius, seed })),
        ("random", Some(Topology::Random { connectivity, seed })),
        ("edges", edges.clone().map(Topology::Edges)),
    ];
    match keywords.choice("network.topology", &topologies)? {
        Some(None) => Err(PyValueError::new_err("network.topology is \"edges\", which needs network.edges")),
        named => Ok(named.flatten().or(edges.map(Topology::Edges))),
    }
}
