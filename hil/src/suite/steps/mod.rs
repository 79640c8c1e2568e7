//! The steps' wordings, and what each does.

mod applications;
mod calibrating;
mod checks;
mod metrics;
mod running;
mod setting_up;
