//! Reads the sensors on schedule, and keeps their ADCs set up.

use alloc::vec::Vec;

use embedded_hal::i2c::I2c;

use super::adc::{AdcChip, Code};
use super::{ChipError, Schedule, Traffic};
use crate::clock::Clock;
use crate::fault::{EventKind, FaultKind, Journal};
use crate::setup::{ChannelSetup, SensorSetup, Setup};
use crate::units::Kpa;

/// One ADC's registers are read back once in this many ticks.
const TICKS_PER_READ_BACK: usize = 4;

/// The outcome of a channel's turn.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Sample {
    /// An absolute pressure within the sensor's range.
    Good(Kpa),
    OutOfRange,
    Unanswered,
}

impl Sample {
    /// Not yet corrected for the sensor's offset.
    pub fn gauge(self, channel: &ChannelSetup) -> Option<Kpa> {
        match self {
            Self::Good(absolute) => Some(absolute - channel.model.atmosphere_absolute),
            Self::OutOfRange | Self::Unanswered => None,
        }
    }
}

pub(crate) struct Sampler<I> {
    adcs: Vec<AdcChip<I>>,
    sensors: Vec<SensorSetup>,
    schedule: Schedule,
    ticks: usize,
}

impl<I: I2c> Sampler<I> {
    pub fn start(
        setup: &Setup,
        bus: &mut impl FnMut() -> I,
        clock: &mut impl Clock,
    ) -> Result<Self, FaultKind> {
        let wirings: Vec<_> = setup.channels.iter().map(|channel| channel.wiring).collect();
        let schedule = Schedule::new(&wirings, setup.rates);
        let start = |&address| match AdcChip::<I>::strap(address) {
            None => Err(FaultKind::BadSetup("ADC addresses from 0x48 to 0x4b")),
            Some(_) => {
                AdcChip::start(bus, address, clock).map_err(|_| FaultKind::ChipMissing(address))
            }
        };
        Ok(Self {
            adcs: schedule.adc_addresses.iter().map(start).collect::<Result<_, _>>()?,
            sensors: setup.channels.iter().map(|channel| channel.sensor).collect(),
            schedule,
            ticks: 0,
        })
    }

    /// Gives `deliver` each sample that is due on this tick, with its channel's index.
    pub fn sample_due(
        &mut self,
        traffic: &mut Traffic<impl Clock>,
        journal: &mut Journal,
        deliver: impl FnMut(usize, Sample),
    ) {
        let due = self.schedule.due();
        self.sample(due, traffic, journal, deliver);
    }

    pub fn sample_all(
        &mut self,
        traffic: &mut Traffic<impl Clock>,
        journal: &mut Journal,
        deliver: impl FnMut(usize, Sample),
    ) {
        self.sample(self.schedule.channels(), traffic, journal, deliver);
    }

    fn sample(
        &mut self,
        count: usize,
        traffic: &mut Traffic<impl Clock>,
        journal: &mut Journal,
        mut deliver: impl FnMut(usize, Sample),
    ) {
        for _ in 0..count {
            let slot = self.schedule.next_slot();
            let adc = &mut self.adcs[slot.adc];
            let code = traffic.attempt(|clock| adc.read(slot.input, clock));
            let pressure = |code: Code| code.absolute_pressure(&self.sensors[slot.channel]);
            let sample = code.map_or(Sample::Unanswered, |code| {
                pressure(code).map_or(Sample::OutOfRange, Sample::Good)
            });
            if sample == Sample::OutOfRange {
                read_back(adc, AdcChip::verify, traffic, journal);
            }
            // If this fails, the next read selects its input itself.
            let _ = traffic.attempt(|clock| adc.select(slot.next_input, clock));
            deliver(slot.channel, sample);
        }
    }

    /// Reads back one register now and then, in rotation.
    pub fn watch_over(&mut self, traffic: &mut Traffic<impl Clock>, journal: &mut Journal) {
        self.ticks = (self.ticks + 1) % (2 * TICKS_PER_READ_BACK * self.adcs.len());
        if self.ticks.is_multiple_of(TICKS_PER_READ_BACK) {
            let turn = self.ticks / TICKS_PER_READ_BACK;
            let check = if turn % 2 == 1 { AdcChip::verify } else { AdcChip::verify_config };
            read_back(&mut self.adcs[turn / 2], check, traffic, journal);
        }
    }
}

fn read_back<I: I2c>(
    adc: &mut AdcChip<I>,
    check: fn(&mut AdcChip<I>) -> Result<(), ChipError>,
    traffic: &mut Traffic<impl Clock>,
    journal: &mut Journal,
) {
    if traffic.attempt(|_| check(adc)) == Err(ChipError::Forgot)
        && traffic.attempt(|_| adc.restore().and_then(|()| adc.verify())).is_ok()
    {
        journal.note(EventKind::AdcReset(adc.address), None);
    }
}
