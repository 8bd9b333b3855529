//! The one error type, and the exit status that each kind of error maps to.

use serde::{Deserialize, Serialize};

/// Why a run ended without a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The data or the settings are at fault.
    Input,
    /// The caller cancelled the run; or a signal or the time limit stopped the program, which wrote a checkpoint.
    Stopped,
    /// Anything else, such as a full disk.
    Failure,
}

/// A message that names its cause.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    /// Whose fault it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn exit_status(&self) -> u8 {
        match self.kind {
            ErrorKind::Failure => 1,
            ErrorKind::Input => 2,
            ErrorKind::Stopped => 4,
        }
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// An [`ErrorKind::Input`] error with a formatted message.
macro_rules! bad_input {
    ($($message:tt)*) => {
        $crate::error::Error::new($crate::error::ErrorKind::Input, format!($($message)*))
    };
}

/// An [`ErrorKind::Failure`] error with a formatted message.
macro_rules! failure {
    ($($message:tt)*) => {
        $crate::error::Error::new($crate::error::ErrorKind::Failure, format!($($message)*))
    };
}

/// Returns a [`bad_input!`] error unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::bad_input!($($message)*));
        }
    };
}

pub(crate) use {bad_input, failure, require};
