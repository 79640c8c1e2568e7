//! Reads the sensors without touching a valve.

use alloc::vec;
use alloc::vec::Vec;

use embedded_hal::i2c::I2c;

use crate::chips::{Sampler, Traffic};
use crate::clock::Clock;
use crate::fault::{Fault, FaultKind, Journal};
use crate::setup::Setup;
use crate::units::Kpa;

/// Takes `count` samples of each channel at the sample rate, and leaves the PWM chips alone. The
/// readings are not zeroed. `None` is a failed transfer or a voltage outside the sensor's range.
pub fn listen<I: I2c>(
    setup: &Setup,
    mut bus: impl FnMut() -> I,
    clock: &mut impl Clock,
    count: usize,
) -> Result<Vec<Vec<Option<Kpa>>>, Fault> {
    setup.check().map_err(|what| Fault::at_start(FaultKind::BadSetup(what)))?;
    let mut sampler = Sampler::start(setup, &mut bus, clock).map_err(Fault::at_start)?;
    let (mut readings, mut journal) = (vec![Vec::new(); setup.channels.len()], Journal::new(0));
    for _ in 0..count {
        let next = clock.now() + setup.rates.sample_period();
        sampler.sample_all(&mut Traffic::new(clock), &mut journal, |index, sample| {
            readings[index].push(sample.gauge(&setup.channels[index]))
        });
        clock.wait_until(next);
    }
    Ok(readings)
}
