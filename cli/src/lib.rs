//! What BiPneu's programs, `hil` and `teleop`, share: options, logging, printing and exit statuses.
//!
//! This crate serves those two programs and the Python package only. Its items may change in any release.

#[macro_use]
pub mod console;

mod command_line;
mod completions;
mod connect;
mod file_options;
mod logging;
mod options;
mod ros;
mod status;
mod terminal;

pub use command_line::CommandLine;
pub use completions::CompletionOptions;
pub use connect::ConnectOptions;
pub use file_options::{
    HintOptions, MapOptions, PlaybackOptions, choice, refuse_overwriting_inputs,
};
pub use logging::{VerboseOption, start_logging};
pub use options::{
    FaultOption, JsonOption, LawOption, RigOptions, load_rig, positive, warn_of_overridden,
};
pub use ros::{join_ros, ros_domain};
pub use status::{Status, conclude, refuse, report_end};
pub use terminal::Terminal;

/// Sets up the process. Call it first in `main`. In a guard process it never returns.
pub fn init() {
    bipneu_rig::run_guard_if_asked();
    bipneu_rig::set_operator(&Terminal);
}
