//! Drives a BiPneu pneumatic rig from your own loop. The same code runs on a virtual rig, on a
//! Raspberry Pi, and on a rig that `hil serve` holds.
//!
//! ```
//! use bipneu_rig::metrics::{Metric, Pressure};
//! use bipneu_rig::{Kpa, Laws, Rig, Run, Session, SessionOptions};
//!
//! fn main() -> Result<(), Box<dyn std::error::Error>> {
//!     bipneu_rig::init()?; // so that Ctrl-C and a crash are safe
//!     let rig = Rig::load("full", &[])?; // a preset, or the path of a rig file
//!     let run = Run::new(rig).with_channels([1, 2]).with_law(Laws::default().find("adaptive")?);
//!     let mut session = Session::open(&run, SessionOptions::new())?;
//!
//!     while session.wait()? < 2.0 {
//!         // Channel 1 holds 60 kPa. Channel 2 pulls a vacuum of half of what channel 1 reads.
//!         let channels = session.channels_mut();
//!         let first = channels[0].pressure();
//!         channels[0].track(Kpa(60.0));
//!         channels[1].track(Kpa(-0.5 * first.0));
//!         session.step()?; // a fault returns early, and dropping the session vents the loads
//!     }
//!     assert!((session.channels()[1].pressure().0 + 30.0).abs() < 3.0);
//!
//!     let outcome = session.finish(); // the safe stop
//!     let (channel, error) = outcome.worst(Pressure::Measured, Metric::AverageError).ok_or("no samples")?;
//!     println!("The largest average error was {:.1} kPa, on channel {channel}.", error.mean);
//!     Ok(())
//! }
//! ```
//!
//! Only the [`Rig`] and the [`SessionOptions`] say where the loop runs:
//!
//! | Back end | How to choose it | Time |
//! |---|---|---|
//! | Virtual | a rig whose `bus.device` is `"virtual"` | as fast as it can be computed |
//! | Paced | a virtual rig, with [`SessionOptions::paced`] | the wall clock |
//! | Linux | a rig file that names an I²C device. Read [`Session`] first | the wall clock |
//! | Served | `ServedRig::connect`, with `SessionOptions::served` | the wall clock |
//!
//! Pressures are gauge pressures: 0 kPa is ambient. The library logs through `tracing` and prints
//! nothing. Served rigs and MCAP files need the Cargo feature `link`, which is on by default.

mod backend;
pub mod config;
mod error;
mod incident;
mod injection;
mod law_timer;
mod laws;
pub mod lengths;
pub mod metrics;
mod operator;
mod outcome;
pub mod program;
mod run;
#[cfg(feature = "link")]
mod served;
mod session;
mod setpoint;
mod signals;
pub mod telemetry;

pub use bipneu_controller as controller;
pub use bipneu_controller::{Command, Demand, Duty, Kpa, KpaPerSecond, Mode};
pub use bipneu_formats::{
    ColumnRole, Decimal, Hints, Place, PressureUnit, Problem, Role, TimeUnit,
};
pub use bipneu_virtual_plant as virtual_plant;
pub use bipneu_virtual_plant::Millimetres;

pub use backend::run_guard_if_asked;
pub use config::Rig;
pub use error::Error;
pub use incident::{Incident, IncidentKind};
pub use injection::{Injection, InjectionKind};
pub use law_timer::LawMicros;
pub use laws::{DEFAULT_LAW, Laws, NamedLaw};
pub use operator::{Operator, Reply, set_operator};
pub use outcome::{Outcome, Timing, Truth};
pub use run::Run;
#[cfg(feature = "link")]
pub use served::ServedRig;
pub use session::WorstCase;
pub use session::{
    Channel, Collected, Flow, OpenLoop, Reading, Session, SessionOptions, SetpointSource,
};
pub use setpoint::Setpoint;
pub use signals::{catch_signals, interrupted};

/// Prepares the process for driving a rig. Call it first in `main`. It calls [`run_guard_if_asked`],
/// which a physical rig requires, and [`catch_signals`].
pub fn init() -> Result<(), Problem> {
    run_guard_if_asked();
    catch_signals()
}

/// What `hil` and the Python package need below a session: the devices for `hil doctor` and
/// `hil plant`, the guard, and the server's side of the protocol. These items may change in any release.
#[doc(hidden)]
pub mod unstable {
    pub use crate::backend::{
        BusSpeed, GpioChip, LinuxBus, MemoryLock, MonotonicClock, PlantClock, inject, lock_rig,
        monotonic_time, raise_priority, run_guard, set_guard_command, tamper_with_writes,
    };
    pub use crate::laws::Timebase;
    #[cfg(feature = "link")]
    pub use crate::served::{LOST_ROWS, POLL, protocol};
    pub use crate::session::SAME_TIME_S;
    pub use crate::signals::STOP_SIGNALS;
}
