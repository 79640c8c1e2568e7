//! The channels of a rig that a run does not use.

use bipneu_controller::{Clock, Event, IdleChannel, check_idle_loads};
use embedded_hal::i2c::I2c;

use crate::run::Run;

/// Returns a warning for each idle channel of the bus with this index whose load is under pressure.
pub(super) fn check<I: I2c>(
    run: &Run,
    index: usize,
    bus: impl FnMut() -> I,
    clock: &mut impl Clock,
) -> Vec<Event> {
    let is_virtual = run.rig.is_virtual();
    let idle: Vec<_> = run
        .rig
        .on_bus(index)
        .filter(|channel| !run.channels.contains(&channel.control.number))
        .map(|channel| {
            IdleChannel::new(&channel.control, is_virtual || channel.fitted_load.is_some())
        })
        .collect();
    check_idle_loads(&idle, bus, clock)
}
