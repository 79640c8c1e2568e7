//! Drives one channel's valves in open loop and watches every sensor, because the wiring may be
//! wrong.

use bipneu_controller::{Command, FlowModel, Hertz, Mode};
use bipneu_rig::{Channel, OpenLoop};

/// A pressure change larger than this is not noise.
pub(super) const CLEAR_CHANGE_KPA: f64 = 4.0;

pub(super) const SMALL_OPENING: f64 = 0.35;
/// An opening high on the valve's curve, where an error in the dead zone has little effect.
pub(super) const LARGE_OPENING: f64 = 0.75;

/// Near a bound the limiter raises the duty slowly. A probe waits this long for it at most.
pub(super) const MAX_CLIPPED_S: f64 = 10.0;

/// Whether the limiter has let this command through unchanged.
fn is_applied(command: Command, channels: &[Channel]) -> bool {
    channels.iter().any(|channel| channel.row().command == command)
}

/// How one sensor's pressure changed during one command.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stroke {
    pub to_kpa: f64,
    /// The slope in kPa/s and the pressure at which it was measured, if there were enough samples.
    pub slope: Option<(f64, f64)>,
    /// Whether the limiter has allowed less than the command. The slope is from before that.
    pub was_clipped: bool,
}

/// Drives the valves under test. The methods return `None` once a fault or a signal has ended the
/// session.
pub(super) struct ValveBench<'a> {
    valves: OpenLoop<'a>,
    pub model: FlowModel,
    /// The longest time from a command until a sample shows it.
    response_s: f64,
}

impl<'a> ValveBench<'a> {
    pub fn new(valves: OpenLoop<'a>, sample_rate: Hertz, model: FlowModel) -> Self {
        Self { response_s: valves.valve_latency_s() + 1.0 / sample_rate.0, valves, model }
    }

    /// A sensor's latest reading.
    pub fn kpa(&self, sensor: usize) -> f64 {
        self.valves.channels()[sensor].pressure().0
    }

    /// Every sensor's latest reading, in kPa.
    pub fn readings(&self) -> Vec<f64> {
        self.valves.channels().iter().map(|channel| channel.pressure().0).collect()
    }

    pub fn open(&self, mode: Mode, opening: f64) -> Command {
        Command::new(mode, self.model.duty_for(mode, opening))
    }

    /// Shuts the valves, and waits until the readings have settled.
    pub fn rest(&mut self) -> Option<()> {
        let rest_s = 2.0 * self.response_s;
        self.valves.hold(Command::default(), |_, seconds| seconds > rest_s).ok()
    }

    /// Holds a command until a reading changes in a way that a leak cannot explain. Returns that
    /// sensor and the direction of the change. While the limiter clips the command, up to
    /// `max_clipped_s` is added to `max_s`.
    pub fn probe(
        &mut self,
        command: Command,
        max_s: f64,
        max_clipped_s: f64,
    ) -> Option<Option<(usize, Mode)>> {
        let before = self.readings();
        let responding_sensor = |channels: &[Channel]| {
            let has_moved = |index: usize, direction: Mode| {
                direction.sign() * channels[index].pressure().0
                    - (direction.sign() * before[index]).max(0.0)
                    > CLEAR_CHANGE_KPA
            };
            (0..before.len())
                .flat_map(|index| [(index, Mode::Inflate), (index, Mode::Deflate)])
                .find(|(index, direction)| has_moved(*index, *direction))
        };
        let (mut last_s, mut clipped_s) = (0.0, 0.0);
        self.valves
            .hold(command, |channels, seconds| {
                let tick_s = seconds - std::mem::replace(&mut last_s, seconds);
                if !is_applied(command, channels) {
                    clipped_s = max_clipped_s.min(clipped_s + tick_s);
                }
                seconds >= max_s + clipped_s || responding_sensor(channels).is_some()
            })
            .ok()?;
        let before_rest = responding_sensor(self.valves.channels());
        self.rest()?;
        Some(before_rest.or(responding_sensor(self.valves.channels())))
    }

    /// Drives until `sensor` passes `goal_kpa`, stalls or goes the wrong way, then shuts.
    pub fn drive_to(&mut self, sensor: usize, goal_kpa: f64, opening: f64) -> Option<Stroke> {
        let from = self.kpa(sensor);
        let mode = if goal_kpa > from { Mode::Inflate } else { Mode::Deflate };
        let mut best = (0.0, 0.0);
        self.stroke(self.open(mode, opening), sensor, |kpa, seconds| {
            let travel = mode.sign() * (kpa - from);
            if travel > best.1 + 1.5 {
                best = (seconds, travel);
            }
            mode.sign() * (kpa - goal_kpa) >= 0.0
                || travel < -CLEAR_CHANGE_KPA
                || seconds > best.0 + 0.4
        })
    }

    /// Watches a sealed load for a second, or until half its pressure has gone.
    pub fn watch_leak(&mut self, sensor: usize) -> Option<Stroke> {
        let (from, min_s) = (self.kpa(sensor), 3.0 * self.response_s);
        self.stroke(Command::default(), sensor, |kpa, seconds| {
            seconds > 1.0 || kpa < 0.5 * from && seconds > min_s
        })
    }

    /// Brings a load near 0 kPa. `sensor` is the sensor that is really connected to the load.
    pub fn vent(&mut self, sensor: usize) -> Option<()> {
        for opening in [SMALL_OPENING, 0.2, 0.15] {
            let from = self.kpa(sensor).abs();
            if from <= CLEAR_CHANGE_KPA / 2.0
                || self.drive_to(sensor, 0.0, opening)?.to_kpa.abs() > from + CLEAR_CHANGE_KPA
            {
                break;
            }
        }
        Some(())
    }

    fn stroke(
        &mut self,
        command: Command,
        sensor: usize,
        mut is_over: impl FnMut(f64, f64) -> bool,
    ) -> Option<Stroke> {
        let (mut samples, mut to_kpa) = (Vec::new(), self.kpa(sensor));
        let (response_s, mut was_clipped) = (self.response_s, false);
        let held = self.valves.hold(command, |channels, seconds| {
            let row = channels[sensor].row();
            was_clipped |= seconds >= response_s && !is_applied(command, channels);
            samples.extend(
                row.measured
                    .filter(|_| seconds >= response_s && !was_clipped)
                    .map(|measured| (row.time_s, measured.0)),
            );
            to_kpa = channels[sensor].pressure().0;
            is_over(to_kpa, seconds)
        });
        held.ok()?;
        self.rest()?;
        // Clipping can leave so short a stretch that its change is only noise.
        let slope = samples.first().zip(samples.last()).filter(|(first, last)| {
            samples.len() >= 3
                && (!was_clipped || (last.1 - first.1).abs() > CLEAR_CHANGE_KPA / 2.0)
        });
        Some(Stroke {
            to_kpa,
            was_clipped,
            slope: slope.map(|(first, last)| {
                ((last.1 - first.1) / (last.0 - first.0), 0.5 * (first.1 + last.1))
            }),
        })
    }
}
