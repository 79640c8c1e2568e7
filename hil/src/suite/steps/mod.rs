//! The steps' wordings, and what each does.

mod checks;
mod running;
mod setting_up;
