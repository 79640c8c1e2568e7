//! How fast a bus really is.

use std::time::Duration;

use bipneu_controller::{Clock, Hertz};
use embedded_hal::i2c::I2c;

use crate::rig::BusSettings;

pub(crate) struct BusSpeed {
    pub clock: Hertz,
    /// Well under what the rig file says.
    pub is_slow: bool,
}

impl BusSpeed {
    pub const REMEDY: &str = "Set i2c_arm_baudrate, core_freq and core_freq_min as docs/raspberry-pi.md describes, or lower bus.clock_hz and the rates";

    /// Times reads from a chip. The quickest counts, as the computer may stall.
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
        let on_the_wire = (0..20)
            .map_while(timed)
            .min()?
            .saturating_sub(settings.overhead)
            .max(Duration::from_micros(1));
        let measured = Hertz((11 + 9 * BYTES) as f64 / on_the_wire.as_secs_f64());
        Some(Self { clock: measured, is_slow: measured.0 < 0.7 * settings.clock.0 })
    }
}
