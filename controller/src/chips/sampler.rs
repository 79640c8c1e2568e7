//! Reads the sensors on schedule, and keeps their ADCs set up.

use alloc::vec::Vec;

use embedded_hal::i2c::I2c;

use super::adc::{AdcChip, Code};
use super::{BusAccess, ChipError, Schedule};
use crate::clock::Clock;
use crate::fault::{EventKind, FaultKind, IncidentLog};
use crate::setup::{ChannelSetup, SensorSetup, Setup};
use crate::units::Kpa;

/// One ADC's registers are read back once in this many ticks.
const TICKS_PER_READ_BACK: usize = 4;

/// The result of reading one channel.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Sample {
    /// An absolute pressure within the sensor's range.
    Good(Kpa),
    OutOfRange,
    NoResponse,
}

impl Sample {
    /// The gauge pressure, not yet corrected for the sensor's offset.
    pub fn gauge(self, channel: &ChannelSetup) -> Option<Kpa> {
        match self {
            Self::Good(absolute) => Some(absolute - channel.model.atmosphere_absolute),
            Self::OutOfRange | Self::NoResponse => None,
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
        let start = |&address| match AdcChip::<I>::address_pin(address) {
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
        access: &mut BusAccess<impl Clock>,
        incidents: &mut IncidentLog,
        deliver: impl FnMut(usize, Sample),
    ) {
        let due = self.schedule.due();
        self.sample(due, access, incidents, deliver);
    }

    pub fn sample_all(
        &mut self,
        access: &mut BusAccess<impl Clock>,
        incidents: &mut IncidentLog,
        deliver: impl FnMut(usize, Sample),
    ) {
        self.sample(self.schedule.channels(), access, incidents, deliver);
    }

    fn sample(
        &mut self,
        count: usize,
        access: &mut BusAccess<impl Clock>,
        incidents: &mut IncidentLog,
        mut deliver: impl FnMut(usize, Sample),
    ) {
        for _ in 0..count {
            let slot = self.schedule.next_slot();
            let adc = &mut self.adcs[slot.adc];
            let code = access.attempt(|clock| adc.read(slot.input, clock));
            let pressure = |code: Code| code.absolute_pressure(&self.sensors[slot.channel]);
            let sample = code.map_or(Sample::NoResponse, |code| {
                pressure(code).map_or(Sample::OutOfRange, Sample::Good)
            });
            if sample == Sample::OutOfRange {
                read_back(adc, AdcChip::verify, access, incidents);
            }
            // If this fails, the next read selects its input itself.
            let _ = access.attempt(|clock| adc.select(slot.next_input, clock));
            deliver(slot.channel, sample);
        }
    }

    /// Every few ticks, reads back one register of one ADC, in rotation.
    pub fn verify_next_adc(
        &mut self,
        access: &mut BusAccess<impl Clock>,
        incidents: &mut IncidentLog,
    ) {
        self.ticks = (self.ticks + 1) % (2 * TICKS_PER_READ_BACK * self.adcs.len());
        if self.ticks.is_multiple_of(TICKS_PER_READ_BACK) {
            let turn = self.ticks / TICKS_PER_READ_BACK;
            let check = if turn % 2 == 1 { AdcChip::verify } else { AdcChip::verify_config };
            read_back(&mut self.adcs[turn / 2], check, access, incidents);
        }
    }
}

fn read_back<I: I2c>(
    adc: &mut AdcChip<I>,
    check: fn(&mut AdcChip<I>) -> Result<(), ChipError>,
    access: &mut BusAccess<impl Clock>,
    incidents: &mut IncidentLog,
) {
    if access.attempt(|_| check(adc)) == Err(ChipError::SettingsLost)
        && access.attempt(|_| adc.restore().and_then(|()| adc.verify())).is_ok()
    {
        incidents.record_event(EventKind::AdcReset(adc.address), None);
    }
}
