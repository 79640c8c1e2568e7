//! Why a session did not open, or cannot go on.

use bipneu_formats::Problem;

use crate::incident::Incident;

/// Why a [`Session`](crate::Session) did not open, or cannot go on.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Something that the user gave is wrong. No valve has moved.
    #[error(transparent)]
    Input(#[from] Problem),
    /// The rig did not start, or a fault has stopped it.
    #[error(transparent)]
    Fault(#[from] Incident),
    /// A signal such as Ctrl-C has asked the program to end.
    #[error("the run was interrupted")]
    Interrupted,
}
