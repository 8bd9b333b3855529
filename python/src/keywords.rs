//! The keywords of a call, each known by its key in a config.

use pyo3::conversion::FromPyObjectOwned;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// A keyword is the last part of its key. One that is absent or `None` keeps the library's default.
#[derive(FromPyObject)]
pub struct Keywords<'py>(Bound<'py, PyDict>);

impl<'py> Keywords<'py> {
    fn raw(&self, key: &str) -> PyResult<Option<Bound<'py, PyAny>>> {
        let name = key.rsplit('.').next().unwrap_or(key);
        Ok(self.0.get_item(name)?.filter(|value| !value.is_none()))
    }

    fn invalid(key: &str, expected: &str, value: &Bound<'_, PyAny>) -> PyErr {
        PyValueError::new_err(format!("{key} must be {expected}, got {:.80}", format!("{value:?}")))
    }

    /// `expected` describes `T` to the user.
    pub fn get<T: FromPyObjectOwned<'py>>(&self, key: &str, expected: &str) -> PyResult<Option<T>> {
        let extract =
            |value: Bound<'py, PyAny>| value.extract().map_err(|_| Self::invalid(key, expected, &value));
        self.raw(key)?.map(extract).transpose()
    }

    pub fn word(&self, key: &str) -> PyResult<Option<String>> {
        Ok(self.raw(key)?.and_then(|value| value.extract().ok()))
    }

    pub fn flag(&self, key: &str) -> PyResult<Option<bool>> {
        self.get(key, "True or False")
    }

    pub fn number(&self, key: &str) -> PyResult<Option<f64>> {
        self.get(key, "a number")
    }

    pub fn number_or_auto(&self, key: &str) -> PyResult<Option<f64>> {
        if self.word(key)?.as_deref() == Some("auto") {
            Ok(None)
        } else {
            self.get(key, "a number or 'auto'")
        }
    }

    /// A number counts as a list of one.
    pub fn numbers(&self, key: &str) -> PyResult<Option<Vec<f64>>> {
        let expected = "a number, or a list of numbers";
        self.get(key, expected).or_else(|_| Ok(self.get(key, expected)?.map(|number| vec![number])))
    }

    /// A whole number, which may be written as 1e6.
    pub fn count(&self, key: &str) -> PyResult<Option<usize>> {
        let is_whole = |count: &f64| count.fract() == 0.0 && (0.0..9e15).contains(count);
        self.get(key, "a whole number that is not negative").or_else(|refusal| {
            let count = self.number(key).ok().flatten().filter(is_whole);
            count.map(|count| Some(count as usize)).ok_or(refusal)
        })
    }

    pub fn choice<T: Clone>(&self, key: &str, choices: &[(&str, T)]) -> PyResult<Option<T>> {
        let (Some(value), word) = (self.raw(key)?, self.word(key)?) else { return Ok(None) };
        let chosen = choices.iter().find(|(name, _)| Some(*name) == word.as_deref());
        chosen.map(|(_, choice)| Some(choice.clone())).ok_or_else(|| {
            let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
            Self::invalid(key, &format!("one of {}", names.join(", ")), &value)
        })
    }
}

/// Lets a builder take a setting only if it was given.
pub trait With: Sized {
    fn with<T>(self, value: Option<T>, set: impl FnOnce(Self, T) -> Self) -> Self {
        match value {
            Some(value) => set(self, value),
            None => self,
        }
    }
}

impl<Builder> With for Builder {}
