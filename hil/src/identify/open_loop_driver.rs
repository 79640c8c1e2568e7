//! Drives one channel in open loop, and shuts the valve before the pressure can reach a limit. The
//! driver trusts the shape of the model but not its scale: it estimates the flow at each duty from
//! the lower duties that it has tried.

use bipneu_controller::{Command, Duty, FlowModel, Kpa, Mode, PerMode, TubeObserver};
use bipneu_rig::OpenLoop;
use bipneu_rig::config::Settings;

/// The fraction of each supply's pressure that the load may reach. Above it the flow is too slow to
/// be useful. With a smaller fraction, a weak compressor cannot be distinguished from supply droop.
const MAX_SUPPLY_FRACTION: PerMode<f64> = PerMode { inflate: 0.95, deflate: 0.85 };
/// In kPa: how far each mode stays inside the sensor's rated range.
const SENSOR_MARGIN: PerMode<f64> = PerMode { inflate: 10.0, deflate: 2.0 };
/// The distance that is kept from each limit, to allow for noise.
const NOISE_MARGIN_KPA: f64 = 2.0;
/// A reading that is further than this beyond a limit ends the experiment.
const LIMIT_TOLERANCE_KPA: f64 = 3.0;
/// The speed that is assumed for a duty just above those that moved no air. A speed is a pressure
/// rate divided by the model's rate with the valve fully open.
const UNTRIED_SPEED: f64 = 0.35;
const SPEED_MARGIN: f64 = 1.25;
/// The sensor lag that is assumed until a longer lag is measured.
const SENSOR_LAG_S: f64 = 0.005;
/// After each pulse the valve stays shut for two intervals: one for the pressure to settle, and one
/// to measure the drift.
pub(super) const AFTER_PULSE_S: [f64; 2] = [0.06, 0.19];
/// The lowest pressure rate, in kPa/s, at which the lag can be measured despite the noise.
const MIN_RATE_FOR_LAG: f64 = 30.0;
const SMOOTHING_S: f64 = 0.08;
/// The time that the polarity valve gets before a dose.
const POLARITY_S: f64 = 0.03;
/// The limiter may stretch a dose to this length.
const MAX_CLIPPED_S: f64 = 0.25;
/// Before a tube, the sensor runs ahead of the load until this long after the valve has shut.
const TUBE_SETTLING_S: f64 = 0.15;

/// What has been measured in one mode so far.
#[derive(Debug, Default)]
struct Observations {
    /// Duties in percent, each with the speed that it gave.
    speeds: Vec<(f64, f64)>,
    first_flow: Option<f64>,
}

pub(super) struct OpenLoopDriver<'a> {
    valves: OpenLoop<'a>,
    model: FlowModel,
    tube: TubeObserver,
    /// A reading outside these pressures ends the experiment.
    pub allowed_kpa: [f64; 2],
    /// The furthest that each mode may take the pressure.
    pub bound: PerMode<f64>,
    pub period_s: f64,
    pwm_period_s: f64,

    observed: PerMode<Observations>,
    pub now_s: f64,
    /// From this time on, `pulse` and `rest` return `None`.
    pub deadline_s: f64,
    sampled_s: f64,
    /// The last tick that opened the valve.
    opened_s: f64,
    pub kpa: f64,
    /// The pressure rate between the last two samples, in kPa/s.
    slope: f64,
    pub smoothed_kpa: f64,
    /// The pressure rate during the last rest, in kPa/s.
    pub drift: f64,
    /// The longest time for which the readings kept changing after the valve was shut.
    lag_s: f64,
    /// The highest and the lowest reading since the valve was shut.
    extremes: PerMode<f64>,
    /// A reading beyond a limit, which ends the experiment.
    pub limit_violation: Option<Kpa>,
}

impl<'a> OpenLoopDriver<'a> {
    pub fn new(valves: OpenLoop<'a>, channel: &Settings) -> Self {
        let (model, limits) = (&channel.control.model, channel.control.limits);
        let bound = |mode: Mode, limit: Kpa, supply: Kpa| {
            let rated = channel.control.sensor.part.rated_range(model.atmosphere_absolute);
            let end = if mode == Mode::Inflate { rated.end() } else { rated.start() };
            let sensor = end.0 - mode.sign() * SENSOR_MARGIN[mode];
            let outwards = [
                0.95 * limit.0 - mode.sign() * NOISE_MARGIN_KPA,
                MAX_SUPPLY_FRACTION[mode] * supply.0,
                sensor,
            ]
            .map(|kpa| mode.sign() * kpa);
            mode.sign() * outwards.into_iter().fold(f64::MAX, f64::min)
        };
        Self {
            valves,
            model: FlowModel::new(model),
            tube: TubeObserver::default(),
            allowed_kpa: [limits.min.0 - LIMIT_TOLERANCE_KPA, limits.max.0 + LIMIT_TOLERANCE_KPA],
            bound: PerMode {
                inflate: bound(Mode::Inflate, limits.max, model.compressor),
                deflate: bound(Mode::Deflate, limits.min, model.vacuum),
            },
            period_s: 1.0 / channel.rates.control.0,
            pwm_period_s: 1.1 / channel.rates.pwm.0,
            observed: PerMode::default(),
            now_s: 0.0,
            deadline_s: f64::MAX,
            sampled_s: 0.0,
            opened_s: 0.0,
            kpa: 0.0,
            slope: 0.0,
            smoothed_kpa: 0.0,
            drift: 0.0,
            lag_s: 0.0,
            extremes: PerMode::default(),
            limit_violation: None,
        }
    }

    /// The lowest duty that has clearly moved air.
    pub fn first_flow(&self, mode: Mode) -> Option<f64> {
        self.observed[mode].first_flow
    }

    pub fn highest_tried(&self, mode: Mode) -> f64 {
        self.observed[mode].speeds.iter().map(|tried| tried.0).fold(0.0, f64::max)
    }

    pub fn has_headroom(&self, mode: Mode) -> bool {
        let enough = (0.35 * (self.bound.inflate - self.bound.deflate)).min(30.0);
        mode.sign() * (self.bound[mode] - self.kpa) >= enough
    }

    /// Holds a duty until `is_done` returns true for the elapsed seconds, or until the pressure is
    /// near its bound. Then rests briefly.
    pub fn pulse(
        &mut self,
        mode: Mode,
        duty: f64,
        is_done: impl FnMut(f64, &Self) -> bool,
    ) -> Option<()> {
        let (start_s, from) = (self.now_s, self.kpa);
        let modelled = self.open(mode, duty, is_done)?;
        let (open_s, at_shut) = (self.now_s - start_s, self.kpa);
        self.extremes[mode] = at_shut;
        self.wait(mode, AFTER_PULSE_S[0])?;
        let (travel, drifted) = (self.kpa - from, self.drift * (self.now_s - start_s));
        self.rest(AFTER_PULSE_S[1])?;
        if open_s > 0.0 {
            // Noise biases the extreme of several readings by about half the noise margin.
            let [total_change, overshoot] = [from, at_shut]
                .map(|kpa| mode.sign() * (self.extremes[mode] - kpa) - 0.5 * NOISE_MARGIN_KPA);
            if total_change / open_s > MIN_RATE_FOR_LAG {
                self.lag_s = self.lag_s.max(overshoot * open_s / total_change);
            }
            let observed = &mut self.observed[mode];
            observed
                .speeds
                .push((duty, total_change.max(mode.sign() * travel) / modelled.max(1.0)));
            if mode.sign() * (travel - drifted) > 2.0 * NOISE_MARGIN_KPA + 0.5 * drifted.abs() {
                observed.first_flow.get_or_insert(duty);
            }
        }
        Some(())
    }

    /// Holds a duty with no rest after it. Returns its speed without the drift, or `None` inside if
    /// the pressure came near its bound first.
    pub fn hold(&mut self, mode: Mode, duty: f64, seconds: f64) -> Option<Option<f64>> {
        let (start_s, from) = (self.now_s, self.kpa);
        let duty = (duty.clamp(0.0, 100.0) * 100.0).round() / 100.0;
        let until_s = seconds - 0.5 * self.period_s;
        let modelled = self.open(mode, duty, |elapsed_s, _| elapsed_s >= until_s)?;
        let speed = mode.sign() * (self.kpa - from - self.drift * seconds) / modelled.max(1.0);
        Some((self.now_s - start_s >= until_s).then_some(speed))
    }

    /// Returns how far the model's fully open valve would have moved the pressure, in kPa.
    fn open(
        &mut self,
        mode: Mode,
        duty: f64,
        mut is_done: impl FnMut(f64, &Self) -> bool,
    ) -> Option<f64> {
        let (start_s, from, speed) = (self.now_s, self.kpa, self.max_speed(mode, duty));
        // The sensor may not show yet what a duty just before this one has done.
        let is_flowing = self.opened_s == self.now_s;
        let mut modelled = 0.0;
        while !is_done(self.now_s - start_s, self) {
            let rate = |kpa: f64| self.model.open_rate(mode, Kpa(kpa)).0.abs();
            // The next tick is the first that could shut the valve again.
            let shut_s = self.now_s + 2.0 * self.period_s + self.pwm_period_s;
            let fastest =
                |kpa: f64| (speed * rate(kpa)).max(SPEED_MARGIN * mode.sign() * self.slope);
            let expected_s = 2.0 * self.period_s + self.valves.valve_latency_s() + SENSOR_LAG_S;
            let delay_s = expected_s.max(SPEED_MARGIN * self.lag_s) + self.now_s - self.sampled_s;
            let by_sample = mode.sign() * self.kpa + fastest(self.kpa) * delay_s;
            let by_clock = mode.sign() * from + fastest(from) * (shut_s - self.period_s - start_s);
            let reach = if is_flowing { by_sample } else { by_sample.min(by_clock) };
            if reach.max(mode.sign() * self.kpa) >= mode.sign() * self.bound[mode] {
                break;
            }
            modelled += rate(self.kpa) * self.period_s;
            self.tick(Command::new(mode, Duty::from_percent(duty)))?;
        }
        Some(modelled)
    }

    /// Opens the valve for a number of ticks, or for longer if the limiter lowers the duty. The valve
    /// shuts early once the pressure has moved by `max_kpa`. Returns the sum of the ticks' openings.
    pub fn dose(&mut self, command: Command, ticks: u32, max_kpa: f64) -> Option<f64> {
        self.wait(command.mode, self.valves.valve_latency_s() + POLARITY_S)?;
        let wanted = (f64::from(ticks) - 0.5) * self.model.opening(command.mode, command.duty);
        let until_s = self.now_s + (f64::from(ticks) * self.period_s).max(MAX_CLIPPED_S);
        let (from_kpa, mut openings) = (self.kpa, 0.0);
        while openings < wanted
            && self.now_s < until_s
            && command.mode.sign() * (self.kpa - from_kpa) < max_kpa
        {
            self.tick(command)?;
            let applied = self.valves.channels()[0].row().command;
            openings += self.model.opening(applied.mode, applied.duty);
        }
        self.wait(command.mode, AFTER_PULSE_S[0]).map(|()| openings)
    }

    /// Rests, and returns the mean pressure of that time.
    pub fn mean_kpa(&mut self, seconds: f64) -> Option<f64> {
        let (until_s, mut sum, mut count) = (self.now_s + seconds, 0.0, 0.0);
        while self.now_s < until_s {
            self.rest(0.5 * self.period_s)?;
            (sum, count) = (sum + self.kpa, count + 1.0);
        }
        Some(sum / count)
    }

    /// Waits with the valve shut, in the polarity that is safest if the valve is stuck open.
    pub fn rest(&mut self, seconds: f64) -> Option<()> {
        let (start_s, from) = (self.now_s, self.kpa);
        self.wait(if from < 0.0 { Mode::Inflate } else { Mode::Deflate }, seconds)?;
        // Over a shorter time, the noise would hide the drift.
        if seconds >= AFTER_PULSE_S[1] {
            self.drift = (self.kpa - from) / (self.now_s - start_s);
        }
        Some(())
    }

    fn wait(&mut self, mode: Mode, seconds: f64) -> Option<()> {
        let until_s = self.now_s + seconds;
        while self.now_s < until_s {
            self.tick(Command::shut(mode))?;
        }
        Some(())
    }

    /// An upper bound on the speed at `duty`. The flow grows no faster than the duty's distance
    /// from the dead zone.
    fn max_speed(&self, mode: Mode, duty: f64) -> f64 {
        let Observations { speeds, first_flow } = &self.observed[mode];
        let next_tried =
            speeds.iter().map(|tried| tried.0).filter(|tried| *tried >= duty).fold(100.0, f64::min);
        let max_observed = speeds
            .iter()
            .filter(|tried| tried.0 <= next_tried)
            .map(|tried| tried.1)
            .fold(0.0, f64::max);
        let past_edge = |duty: f64| (duty - first_flow.unwrap_or(duty)).max(0.0) + 1.0;
        let growth = (past_edge(duty) / past_edge(self.highest_tried(mode))).max(1.0);
        (SPEED_MARGIN * growth * max_observed).max(UNTRIED_SPEED)
    }

    fn tick(&mut self, command: Command) -> Option<()> {
        (self.now_s < self.deadline_s && self.limit_violation.is_none()).then_some(())?;
        self.valves.step(command).ok()?;
        self.now_s = self.valves.time_s();
        if command.duty != Duty::OFF {
            self.opened_s = self.now_s;
        }
        if let Some(sample) = self.valves.channels()[0].row().measured {
            let Kpa(kpa) = self.tube.update(&self.model, self.now_s, sample);
            let seconds = (self.now_s - self.sampled_s).max(self.period_s);
            self.smoothed_kpa += (kpa - self.smoothed_kpa) * seconds / (SMOOTHING_S + seconds);
            (self.slope, self.kpa, self.sampled_s) = ((kpa - self.kpa) / seconds, kpa, self.now_s);
            self.extremes = PerMode {
                inflate: self.extremes.inflate.max(kpa),
                deflate: self.extremes.deflate.min(kpa),
            };
            let is_ahead = self.model.parameters().tube.length.0 > 0.0
                && self.now_s < self.opened_s + TUBE_SETTLING_S;
            let is_inside = is_ahead || (self.allowed_kpa[0]..=self.allowed_kpa[1]).contains(&kpa);
            self.limit_violation = (!is_inside).then_some(Kpa(kpa));
        }
        Some(())
    }
}
