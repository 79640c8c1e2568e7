//! The error for a configuration that cannot be simulated.

/// An invalid configuration. The message names the requirement that is not met.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the virtual plant needs {0}")]
pub struct ConfigError(&'static str);

pub(crate) fn require(holds: bool, what: &'static str) -> Result<(), ConfigError> {
    holds.then_some(()).ok_or(ConfigError(what))
}
