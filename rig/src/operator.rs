//! The person at a physical rig, who can shut off the air supply when a valve sticks open.

use std::sync::OnceLock;

static OPERATOR: OnceLock<&dyn Operator> = OnceLock::new();

/// A way to ask the person at the rig. Without one, a valve that is stuck open is counteracted for
/// two seconds, and then all valves are switched off.
pub trait Operator: Sync {
    /// Whether someone can answer now.
    fn is_present(&self) -> bool;

    /// Discards earlier input, which cannot be the answer to the next question. It must not block.
    fn discard_replies(&self);

    /// Asks for the air supply to be shut off. It is called outside the control loop, and may block.
    fn ask_to_shut_off_air(&self);

    /// The answer so far. It is called in the control loop, so it must not block.
    fn reply(&self) -> Reply;
}

/// An [`Operator`]'s answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reply {
    /// There is no answer yet.
    NotYet,
    /// The operator has confirmed.
    Yes,
    /// The operator has answered something else.
    Other,
    /// Nobody can answer, as when the terminal has closed.
    Nobody,
}

/// Names the operator of every physical rig in this process. Only the first call counts.
pub fn set_operator(operator: &'static dyn Operator) {
    OPERATOR.get_or_init(|| operator);
}

/// The operator, if there is one who can answer now.
pub(crate) fn present() -> Option<&'static dyn Operator> {
    OPERATOR.get().copied().filter(|operator| operator.is_present())
}
