//! Moves one channel's air in open loop, and shuts the valve before a limit can be reached. It
//! trusts the model's shape but not its size: how fast a duty is, it learns from those below it.

use bipneu_controller::{Command, Demand, Duty, FlowModel, Kpa, Limits, Mode, PerMode};

use crate::rig::Settings;
use crate::run::Session;

/// Of a supply's pressure. Nearer, the flow is too slow to be worth the wait; further off, a
/// weak compressor cannot be told from a line that sags.
const REACH: PerMode<f64> = PerMode { inflate: 0.95, deflate: 0.75 };
/// The MPXHZ6400A is rated from 20 to 400 kPa absolute.
const SENSOR_RANGE: PerMode<f64> = PerMode { inflate: 390.0, deflate: 22.0 };
/// In kPa: kept from each limit, and the furthest that a reading may be past one.
const NOISE_ROOM: f64 = 2.0;
const STRAY: f64 = 3.0;
/// Speeds are multiples of the model's with the valve wide open. This one is assumed for a duty
/// just above those that moved no air.
const UNTRIED_SPEED: f64 = 0.35;
const SPEED_MARGIN: f64 = 1.25;
/// The valve's travel and the sensor's lag, until they prove longer.
const SLOW_PARTS_S: f64 = 0.008;
/// After each push the valve is shut for the first of these, and for the second while the drift is taken.
const AFTERMATH_S: [f64; 2] = [0.06, 0.19];
/// In kPa/s. A slower push shows no lag through the noise.
const BRISK: f64 = 30.0;
const SMOOTHING_S: f64 = 0.08;

/// What one mode has shown so far.
#[derive(Debug, Default)]
struct Learnt {
    /// Duties in percent, each with the speed that it gave.
    speeds: Vec<(f64, f64)>,
    first_flow: Option<f64>,
}

pub(super) struct Guarded<'a, 'b> {
    session: &'a mut Session<'b>,
    model: FlowModel,
    limits: Limits,
    /// The furthest that each mode may take the pressure.
    bound: PerMode<f64>,
    period_s: f64,
    pwm_period_s: f64,
    learnt: PerMode<Learnt>,
    pub now_s: f64,
    /// Every move gives `None` from this time on.
    pub deadline_s: f64,
    sampled_s: f64,
    kpa: f64,
    /// In kPa/s, between the last two samples.
    slope: f64,
    pub smoothed_kpa: f64,
    /// In kPa/s, over the last rest.
    drift: f64,
    /// For how long the readings have been seen to go on after the valve was shut.
    coast_s: f64,
    /// The highest and the lowest reading since it was.
    furthest: PerMode<f64>,
    /// A reading past a limit, which ends the experiment.
    pub strayed: Option<Kpa>,
}

impl<'a, 'b> Guarded<'a, 'b> {
    pub fn new(session: &'a mut Session<'b>, channel: &Settings) -> Self {
        let (model, limits) = (&channel.control.model, channel.control.limits);
        let bound = |mode: Mode, limit: Kpa, supply: Kpa| {
            let sensor = SENSOR_RANGE[mode] - model.atmosphere_absolute.0;
            let outwards =
                [0.95 * limit.0 - mode.sign() * NOISE_ROOM, REACH[mode] * supply.0, sensor]
                    .map(|kpa| mode.sign() * kpa);
            mode.sign() * outwards.into_iter().fold(f64::MAX, f64::min)
        };
        Self {
            session,
            model: FlowModel::new(model),
            limits,
            bound: PerMode {
                inflate: bound(Mode::Inflate, limits.max, model.compressor),
                deflate: bound(Mode::Deflate, limits.min, model.vacuum),
            },
            period_s: 1.0 / channel.rates.control.0,
            pwm_period_s: 1.1 / channel.rates.pwm.0,
            learnt: PerMode::default(),
            now_s: 0.0,
            deadline_s: f64::MAX,
            sampled_s: 0.0,
            kpa: 0.0,
            slope: 0.0,
            smoothed_kpa: 0.0,
            drift: 0.0,
            coast_s: 0.0,
            furthest: PerMode::default(),
            strayed: None,
        }
    }

    /// The lowest duty that has clearly moved air.
    pub fn first_flow(&self, mode: Mode) -> Option<f64> {
        self.learnt[mode].first_flow
    }

    pub fn highest_tried(&self, mode: Mode) -> f64 {
        self.learnt[mode].speeds.iter().map(|tried| tried.0).fold(0.0, f64::max)
    }

    pub fn has_room(&self, mode: Mode) -> bool {
        let enough = (0.35 * (self.bound.inflate - self.bound.deflate)).min(30.0);
        mode.sign() * (self.bound[mode] - self.kpa) >= enough
    }

    /// Holds a duty until `is_done` says so for the seconds so far, or the bound is near, and then rests a moment.
    pub fn push(
        &mut self,
        mode: Mode,
        duty: f64,
        mut is_done: impl FnMut(f64, &Self) -> bool,
    ) -> Option<()> {
        let (start_s, from, speed) = (self.now_s, self.kpa, self.most_speed(mode, duty));
        let mut modelled = 0.0;
        while !is_done(self.now_s - start_s, self) {
            let rate = |kpa: f64| self.model.open_rate(mode, Kpa(kpa)).0.abs();
            // The next tick is the first that could shut the valve again.
            let shut_s = self.now_s + 2.0 * self.period_s + self.pwm_period_s;
            let fastest =
                |kpa: f64| (speed * rate(kpa)).max(SPEED_MARGIN * mode.sign() * self.slope);
            let expected_s = shut_s + self.period_s.min(0.01) + SLOW_PARTS_S - self.now_s;
            let unseen_s =
                expected_s.max(SPEED_MARGIN * self.coast_s) + self.now_s - self.sampled_s;
            let by_sample = mode.sign() * self.kpa + fastest(self.kpa) * unseen_s;
            let by_clock = mode.sign() * from + fastest(from) * (shut_s - self.period_s - start_s);
            if by_sample.min(by_clock).max(mode.sign() * self.kpa) >= mode.sign() * self.bound[mode]
            {
                break;
            }
            modelled += rate(self.kpa) * self.period_s;
            self.tick(Command::new(mode, Duty::from_percent(duty)))?;
        }
        let (open_s, at_shut) = (self.now_s - start_s, self.kpa);
        self.furthest[mode] = at_shut;
        self.wait(mode, AFTERMATH_S[0])?;
        let (travel, drifted) = (self.kpa - from, self.drift * (self.now_s - start_s));
        self.rest(AFTERMATH_S[1])?;
        if open_s > 0.0 {
            // The furthest of some noisy readings is too far by about this much.
            let [whole, coasted] = [from, at_shut]
                .map(|kpa| mode.sign() * (self.furthest[mode] - kpa) - 0.5 * NOISE_ROOM);
            if whole / open_s > BRISK {
                self.coast_s = self.coast_s.max(coasted * open_s / whole);
            }
            let learnt = &mut self.learnt[mode];
            learnt.speeds.push((duty, whole.max(mode.sign() * travel) / modelled.max(1.0)));
            if mode.sign() * (travel - drifted) > 2.0 * NOISE_ROOM + 0.5 * drifted.abs() {
                learnt.first_flow.get_or_insert(duty);
            }
        }
        Some(())
    }

    /// With the valve shut, and the polarity that a valve stuck open would do least harm with.
    pub fn rest(&mut self, seconds: f64) -> Option<()> {
        let (start_s, from) = (self.now_s, self.kpa);
        self.wait(if from < 0.0 { Mode::Inflate } else { Mode::Deflate }, seconds)?;
        self.drift = (self.kpa - from) / (self.now_s - start_s);
        Some(())
    }

    fn wait(&mut self, mode: Mode, seconds: f64) -> Option<()> {
        let until_s = self.now_s + seconds;
        while self.now_s < until_s {
            self.tick(Command::shut(mode))?;
        }
        Some(())
    }

    /// The flow grows no faster than the duty's distance from the dead zone.
    fn most_speed(&self, mode: Mode, duty: f64) -> f64 {
        let Learnt { speeds, first_flow } = &self.learnt[mode];
        let next_tried =
            speeds.iter().map(|tried| tried.0).filter(|tried| *tried >= duty).fold(100.0, f64::min);
        let seen = speeds
            .iter()
            .filter(|tried| tried.0 <= next_tried)
            .map(|tried| tried.1)
            .fold(0.0, f64::max);
        let past_edge = |duty: f64| (duty - first_flow.unwrap_or(duty)).max(0.0) + 1.0;
        let growth = (past_edge(duty) / past_edge(self.highest_tried(mode))).max(1.0);
        (SPEED_MARGIN * growth * seen).max(UNTRIED_SPEED)
    }

    fn tick(&mut self, command: Command) -> Option<()> {
        (self.now_s < self.deadline_s && self.strayed.is_none()).then_some(())?;
        self.now_s = self.session.next()?;
        self.session.demands[0] = Demand::Drive(command);
        self.session.tick();
        if let Some(Kpa(kpa)) = self.session.rows[0].measured {
            let seconds = (self.now_s - self.sampled_s).max(self.period_s);
            self.smoothed_kpa += (kpa - self.smoothed_kpa) * seconds / (SMOOTHING_S + seconds);
            (self.slope, self.kpa, self.sampled_s) = ((kpa - self.kpa) / seconds, kpa, self.now_s);
            self.furthest = PerMode {
                inflate: self.furthest.inflate.max(kpa),
                deflate: self.furthest.deflate.min(kpa),
            };
            let is_inside = (self.limits.min.0 - STRAY..=self.limits.max.0 + STRAY).contains(&kpa);
            self.strayed = (!is_inside).then_some(Kpa(kpa));
        }
        Some(())
    }
}
