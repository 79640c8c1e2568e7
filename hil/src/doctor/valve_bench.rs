//! Moves one channel's valves open loop while watching every sensor, since the wiring is in doubt.

use bipneu_controller::{Command, Demand, FlowModel, Mode};

use crate::run::Session;

/// A change of this many kPa is no noise.
pub(super) const CLEAR_KPA: f64 = 4.0;
/// Long enough for any command to take effect.
const LATENCY_S: f64 = 0.035;
pub(super) const GENTLE_OPENING: f64 = 0.35;
/// High on the valve's curve, where an error in its dead zone hardly counts.
pub(super) const BRISK_OPENING: f64 = 0.75;

/// How one sensor's pressure moved while a command held.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stroke {
    pub to_kpa: f64,
    /// The slope in kPa/s, at a pressure, if there were samples enough.
    pub slope: Option<(f64, f64)>,
}

/// Its methods return `None` once a fault or a signal has ended the session.
pub(super) struct ValveBench<'a, 'b> {
    session: &'a mut Session<'b>,
    /// The index of the channel whose valves move.
    driven: usize,
    pub model: FlowModel,
    /// Each channel's latest reading.
    pub kpa: Vec<f64>,
}

impl<'a, 'b> ValveBench<'a, 'b> {
    pub fn new(session: &'a mut Session<'b>, driven: usize, model: FlowModel) -> Self {
        Self { kpa: vec![0.0; session.rows.len()], session, driven, model }
    }

    pub fn open(&self, mode: Mode, opening: f64) -> Command {
        Command::new(mode, self.model.duty_for(mode, opening))
    }

    /// Holds a command until `is_over` says so. It is given the seconds passed, and the session's fresh samples are in `kpa`.
    fn hold(
        &mut self,
        command: Command,
        mut is_over: impl FnMut(&Self, f64) -> bool,
    ) -> Option<()> {
        self.session.demands.fill(Demand::Drive(Command::default()));
        self.session.demands[self.driven] = Demand::Drive(command);
        let mut started_s = None;
        loop {
            let time_s = self.session.next()?;
            if is_over(self, time_s - *started_s.get_or_insert(time_s)) {
                return Some(());
            }
            self.session.tick();
            for (kpa, row) in self.kpa.iter_mut().zip(&self.session.rows) {
                *kpa = row.measured.map_or(*kpa, |measured| measured.0);
            }
        }
    }

    /// Shuts the valves, and lets the air that is on its way arrive.
    pub fn rest(&mut self) -> Option<()> {
        self.hold(Command::default(), |_, seconds| seconds > 2.0 * LATENCY_S)
    }

    /// Holds a command until any sensor moves as no leak could make it. Gives that sensor and the direction.
    pub fn nudge(&mut self, command: Command, longest_s: f64) -> Option<Option<(usize, Mode)>> {
        let before = self.kpa.clone();
        let mover = |bench: &Self| {
            let forced = |index: usize, way: Mode| {
                way.sign() * bench.kpa[index] - (way.sign() * before[index]).max(0.0) > CLEAR_KPA
            };
            (0..before.len())
                .flat_map(|index| [(index, Mode::Inflate), (index, Mode::Deflate)])
                .find(|(index, way)| forced(*index, *way))
        };
        self.hold(command, |bench, seconds| seconds >= longest_s || mover(bench).is_some())?;
        let at_once = mover(self);
        self.rest()?;
        Some(at_once.or(mover(self)))
    }

    /// Drives until `sensor` passes `goal_kpa`, stalls or goes the wrong way, then shuts.
    pub fn drive_to(&mut self, sensor: usize, goal_kpa: f64, opening: f64) -> Option<Stroke> {
        let from = self.kpa[sensor];
        let mode = if goal_kpa > from { Mode::Inflate } else { Mode::Deflate };
        let mut best = (0.0, 0.0);
        self.stroke(self.open(mode, opening), sensor, |kpa, seconds| {
            let travel = mode.sign() * (kpa - from);
            if travel > best.1 + 1.5 {
                best = (seconds, travel);
            }
            mode.sign() * (kpa - goal_kpa) >= 0.0 || travel < -CLEAR_KPA || seconds > best.0 + 0.4
        })
    }

    /// Watches a sealed load for a second, or until half its pressure has gone.
    pub fn watch_leak(&mut self, sensor: usize) -> Option<Stroke> {
        let from = self.kpa[sensor];
        self.stroke(Command::default(), sensor, |kpa, seconds| {
            seconds > 1.0 || kpa < 0.5 * from && seconds > 3.0 * LATENCY_S
        })
    }

    /// Brings a load near 0 kPa, by the sensor that is really its own.
    pub fn relieve(&mut self, sensor: usize) -> Option<()> {
        for opening in [GENTLE_OPENING, 0.2, 0.15] {
            let from = self.kpa[sensor].abs();
            if from <= CLEAR_KPA / 2.0
                || self.drive_to(sensor, 0.0, opening)?.to_kpa.abs() > from + CLEAR_KPA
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
        let (mut samples, mut to_kpa) = (Vec::new(), self.kpa[sensor]);
        self.hold(command, |bench, seconds| {
            let row = &bench.session.rows[sensor];
            samples.extend(
                row.measured
                    .filter(|_| seconds >= LATENCY_S)
                    .map(|measured| (row.time_s, measured.0)),
            );
            to_kpa = bench.kpa[sensor];
            is_over(to_kpa, seconds)
        })?;
        self.rest()?;
        let slope = samples.first().zip(samples.last()).filter(|_| samples.len() >= 3);
        Some(Stroke {
            to_kpa,
            slope: slope.map(|(first, last)| {
                ((last.1 - first.1) / (last.0 - first.0), 0.5 * (first.1 + last.1))
            }),
        })
    }
}
