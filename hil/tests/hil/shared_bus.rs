//! The controller on a plant whose bus another program also uses, in virtual time.

use std::time::Duration;

use bipneu_controller::*;
use bipneu_rig::Rig;
use bipneu_rig::unstable::PlantClock;
use bipneu_virtual_plant::{EmergencyStopPin, OutputEnablePin, SharedPlant};
use embedded_hal::i2c::I2c;

const PERIOD: Duration = Duration::from_millis(10);
/// The config words that start a single shot of input 3, at the highest and at the lowest rate.
const FAST_SHOT: [u8; 3] = [1, 0xF1, 0xE3];
const SLOW_SHOT: [u8; 3] = [1, 0xF1, 0x03];
/// The config word that converts input 3 continuously.
const CONTINUOUS: [u8; 3] = [1, 0x70, 0xE3];

struct Bench {
    plant: SharedPlant,
    controller: Controller<SharedPlant, PlantClock, OutputEnablePin, EmergencyStopPin>,
    events: Vec<EventKind>,
    /// The largest difference between a sample of channel 1 and its true pressure.
    worst_error_kpa: f64,
}

fn set_external_clock(plant: &mut SharedPlant) {
    plant.write(0x40, &[0, 0x10]).unwrap();
    plant.write(0x40, &[0, 0x50]).unwrap();
}

impl Bench {
    /// Starts the first `channels` of `full`, after `before` has used the bus.
    fn start(
        channels: usize,
        confirms_every_sample: bool,
        before: fn(&mut SharedPlant),
    ) -> Result<Self, Fault> {
        let rig = Rig::load("full", &[]).unwrap();
        let mut plant = SharedPlant::new(rig.build_plant(0, 1).unwrap());
        before(&mut plant);
        let mut setup = rig.setup(0, &Vec::from_iter(1..=channels));
        setup.confirms_every_sample = confirms_every_sample;
        let law = |channel: &ChannelSetup| -> Box<dyn Law> {
            Box::new(DmSmc::new(&rig.common.gains, FlowModel::new(&channel.model)))
        };
        let hardware = Hardware::new(
            || plant.clone(),
            PlantClock(plant.clone()),
            Some(plant.output_enable_pin()),
            None,
        );
        let controller =
            Controller::start(&setup, setup.channels.iter().map(law).collect(), hardware)?;
        Ok(Self { plant, controller, events: Vec::new(), worst_error_kpa: 0.0 })
    }

    fn true_kpa(&self) -> f64 {
        self.plant.with(|plant| plant.probe(0)).unwrap().pressure.0
    }

    /// Holds channel 1 at `kpa` for 8 s. From 1 s on, `other_program` runs after each tick, and gets
    /// the number of ticks since then.
    fn hold(&mut self, kpa: f64, other_program: impl Fn(&mut SharedPlant, u32)) {
        for tick in 0..800 {
            self.controller.wait_until(PERIOD * tick);
            let true_kpa = self.true_kpa();
            self.controller.tick(&[Demand::Track(Kpa(kpa), KpaPerSecond(0.0))]);
            self.events.extend(std::iter::from_fn(|| self.controller.next_event()).map(|e| e.kind));
            if let Some(measured) = self.controller.statuses().next().unwrap().measured {
                self.worst_error_kpa = self.worst_error_kpa.max((measured.0 - true_kpa).abs());
            }
            if let Some(ticks) = tick.checked_sub(100) {
                other_program(&mut self.plant, ticks);
            }
        }
    }

    fn fault(&self) -> Option<FaultKind> {
        self.controller.fault().map(|fault| fault.kind)
    }
}

#[test]
fn another_inputs_readings_are_dropped_and_the_run_stops_and_vents() {
    // Only a confirmation of every sample can find a reading that is just 8 kPa off.
    for (channels, confirms_every_sample, kpa, config) in [
        (1, false, 40.0, FAST_SHOT),
        (16, false, 40.0, CONTINUOUS),
        (1, true, 8.0, CONTINUOUS),
        (4, true, 40.0, SLOW_SHOT),
    ] {
        let case = format!("{channels} channel(s) at {kpa} kPa");
        let mut bench = Bench::start(channels, confirms_every_sample, |_| {}).unwrap();
        bench.hold(kpa, |plant, tick| {
            if tick % 4 == 0 {
                plant.write(0x48, &config).unwrap();
            }
        });
        assert_eq!(bench.fault(), Some(FaultKind::BusShared(0x48)), "{case}");
        assert_eq!(bench.events, [EventKind::AdcChanged(0x48)], "{case}");
        assert!(bench.worst_error_kpa < 4.0, "{case}: {}", bench.worst_error_kpa);
        assert!(bench.true_kpa().abs() < 3.0, "{case}: {}", bench.true_kpa());
    }
}

#[test]
fn a_single_change_is_only_logged() {
    let mut bench = Bench::start(1, false, |_| {}).unwrap();
    bench.hold(40.0, |plant, tick| {
        if tick == 0 {
            plant.write(0x48, &CONTINUOUS).unwrap();
        }
    });
    assert_eq!((bench.fault(), &bench.events[..]), (None, &[EventKind::AdcChanged(0x48)][..]));
    assert!(bench.worst_error_kpa < 4.0 && (bench.true_kpa() - 40.0).abs() < 4.0);
}

#[test]
fn the_external_clock_bit_is_named_at_the_start_and_during_a_run() {
    let refusal = Bench::start(1, false, set_external_clock).err().unwrap();
    assert_eq!(refusal.kind, FaultKind::ExternalClock(0x40));

    let mut bench = Bench::start(1, false, |_| {}).unwrap();
    bench.hold(40.0, |plant, tick| {
        if tick == 0 {
            set_external_clock(plant);
        }
    });
    assert_eq!(bench.fault(), Some(FaultKind::ExternalClock(0x40)));
    assert_eq!(bench.controller.state(), State::Stopped);
}
