//! The native part of the Python package `bipneu`. The modules in `../bipneu` give it the documented
//! interface, and `../bipneu/_native.pyi` its types.
//!
//! Python runs one thread at a time, under its global interpreter lock (GIL). No control loop that
//! follows the clock ever takes that lock.

mod background;
mod ball_publisher;
mod driver;
mod errors;
mod law;
mod learning;
mod numbers;
mod plan;
mod player;
mod programs;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::ball_publisher::BallPublisher;
    #[pymodule_export]
    use crate::driver::{Driver, State};
    #[pymodule_export]
    use crate::law::Observation;
    #[pymodule_export]
    use crate::learning::{Batch, Episode, Task, observe};
    #[pymodule_export]
    use crate::plan::Plan;
    #[pymodule_export]
    use crate::player::Player;
    #[pymodule_export]
    use crate::programs::{run_guard, run_hil, run_teleop, set_guard_command};

    #[pymodule_export]
    const MAX_OBSERVED: f64 = crate::learning::MAX_OBSERVED;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
