//! The steps' wordings, and what each does.

mod checks;
mod metrics;
mod running;
mod setting_up;
