//! How fast a bus really is.

use std::time::Duration;

use bipneu_controller::{Clock, Hertz};
use embedded_hal::i2c::I2c;

use crate::config::BusSettings;

/// The measured speed of an I²C bus.
pub struct BusSpeed {
    /// The clock rate, estimated from the duration of a read.
    pub clock: Hertz,
    /// Whether the clock rate is below 70 % of the rig file's `bus.clock_hz`.
    pub is_slow: bool,
}

impl BusSpeed {
    /// What to do about a slow bus, for messages.
    pub const REMEDY: &str = "Set i2c_arm_baudrate, core_freq and core_freq_min as docs/raspberry-pi.md describes, or lower bus.clock_hz and the rates";

    /// Times several reads from a chip, and uses the fastest because the computer may stall.
    /// Returns `None` if the chip does not answer.
    pub fn measure(
        bus: &mut impl I2c,
        address: u8,
        settings: &BusSettings,
        clock: &mut impl Clock,
    ) -> Option<Self> {
        const BYTES: usize = 64;
        let timed = |_| {
            let started = clock.now();
            bus.read(address, &mut [0; BYTES]).ok().map(|()| clock.now().saturating_sub(started))
        };
        let transfer_time = (0..20)
            .map_while(timed)
            .min()?
            .saturating_sub(settings.overhead)
            .max(Duration::from_micros(1));
        let measured = Hertz((11 + 9 * BYTES) as f64 / transfer_time.as_secs_f64());
        Some(Self { clock: measured, is_slow: measured.0 < 0.7 * settings.clock.0 })
    }
}
