//! The task behind the Gymnasium environments: track a reference by choosing the duty.

mod batch;
mod environment;
mod episode;
mod task;

pub(crate) use batch::Batch;
pub(crate) use episode::{Episode, MAX_OBSERVED, observe};
pub(crate) use task::Task;
