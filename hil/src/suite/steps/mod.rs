//! The steps' wordings, and what each does.

mod calibrating;
mod checks;
mod metrics;
mod running;
mod setting_up;
