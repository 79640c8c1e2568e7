//! Stands between every user of a channel's valves and the valves, and keeps the load within its bounds.
//!
//! For each direction the limiter knows how far the pressure can be by now: a sample, plus the most
//! that all commands which that sample does not show can have moved it. It clips any command that
//! could carry this past a bound. It does so twice, as any one part may have failed:
//!
//! - **Live:** from the latest sample. This allows for a bus that gets stuck, and for a polarity
//!   valve that has not switched.
//! - **Blind:** from the latest [believed](samples) sample. This allows for a sensor that has failed.
//!   While the reading does not move, this room only shrinks, and in the end the valve stays shut.
//!
//! "The most" starts from the tolerances, and [`learning`] narrows it.

mod air;
mod commands;
mod flow_bound;
mod learning;
mod samples;
#[cfg(test)]
mod tests;

use air::{Air, AirTotals};
use commands::CommandHistory;
use learning::{Evidence, LONGEST_WINDOW_S, LearnedFlow};
use samples::{LONGEST_BLOCK_S, SampleHistory};

use crate::law::{Command, Mode, PerMode};
use crate::spec::{ChannelSpec, Reading};
use crate::thermal::ThermalRecovery;
use crate::units::{Duty, Kpa};

/// A sample may be this many standard deviations from the true pressure.
const SAMPLE_DEVIATIONS: f64 = 4.0;
/// A clipped duty is held for this many PWM periods, as a shorter one teaches nothing.
const DOSE_PERIODS: f64 = 2.0;
/// The window of samples that shows whether a load is faster or softer than declared, in response times.
const RECENT_RESPONSES: f64 = 2.0;
/// A load whose pressure rises by this share of the model's prediction is not soft.
const STIFF_SHARE: f64 = 0.55;
/// While nothing is clipped, the bounds are narrowed only this often.
const NARROWING_INTERVAL_S: f64 = 0.3;
/// A load that has been this many times faster than its tolerances under vacuum may be collapsing.
const COLLAPSING_SCALE: f64 = 1.3;
/// A load is slow if the least air should have moved it this many times as far.
const SLOW_RATIO: f64 = 1.5;
const BISECTIONS: u32 = 12;

/// Who asks for a command, which decides the faults that the lower bound must survive.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// A law at its reference. It gets only part of the blind room, to leave some for a later step.
    Holding,
    /// A law that is away from its reference, or an open loop. A failed part may take it past the
    /// lower bound: a vacuum bursts nothing, and the caution would slow every approach to that bound.
    Moving,
    /// A test that must move air to tell whether the sensor works. It is not limited blind downwards.
    Probing,
    /// The safe stop or a diagnosis. Both bounds survive any one fault.
    Careful,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Request {
    pub command: Command,
    pub purpose: Purpose,
    /// A pressure that the command should not overshoot. Unlike a bound, it is kept only by the likely flow.
    pub aim: Option<Kpa>,
}

/// Which room, if any, was too small for the latest request.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Clipping {
    #[default]
    None,
    /// More air must wait until the air on its way has arrived.
    Live,
    /// More air must wait until the reading moves.
    Blind,
}

/// The model's rates at the latest pressure, for one direction, in kPa/s.
#[derive(Debug, Clone, Copy, Default)]
struct OpenRates {
    max: f64,
    min: f64,
    /// What a narrowed bound lacks, as the leak is now smaller than when that was narrowed.
    lost_leak: f64,
}

#[derive(Debug)]
pub(crate) struct Limiter {
    samples: SampleHistory,
    commands: CommandHistory,
    air: AirTotals,
    flow: PerMode<LearnedFlow>,
    open_rates: PerMode<OpenRates>,
    /// What the latest command adds to the totals in each second.
    rates: PerMode<Air>,
    now_s: f64,
    /// When the polarity last changed.
    switched_s: f64,
    /// A clipped command that has been given room until this time.
    dose: (Command, f64),
    /// How much stronger than in the model each supply may be.
    supply_excess: PerMode<Kpa>,
    /// Whether the load may be soft, and so may collapse under vacuum.
    may_collapse: bool,
    /// Whether believed samples have shown the load to be much slower than it is declared.
    has_been_slow: bool,
    /// How the latest request fared, and whose it was.
    pub clipping: Clipping,
    pub purpose: Purpose,
    /// Whether every sample is believed. The valve test sets it once the sensor has responded, as
    /// the end of a small load's dead zone cannot be found within the blind room.
    pub trusts_sensor: bool,
    /// The duties that moved the pressure in the valve test.
    pub proven_duty: Option<PerMode<Duty>>,
    /// The flow bounds at those duties, as the valve test left them.
    proven_flow: PerMode<f64>,
    /// When each direction was last clipped, and when it was last narrowed.
    clipped_s: PerMode<f64>,
    narrowed_s: PerMode<f64>,
}

impl Limiter {
    pub fn new(spec: &ChannelSpec) -> Self {
        Self {
            samples: SampleHistory::new(spec),
            commands: CommandHistory::new(LONGEST_WINDOW_S, spec),
            air: AirTotals::new(spec),
            flow: PerMode::from_fn(|way| LearnedFlow::new(way, spec)),
            open_rates: PerMode::default(),
            rates: PerMode::default(),
            now_s: 0.0,
            switched_s: 0.0,
            dose: (Command::default(), 0.0),
            supply_excess: PerMode::from_fn(|_| spec.tolerances.supply_excess),
            may_collapse: true,
            has_been_slow: false,
            clipping: Clipping::None,
            purpose: Purpose::Careful,
            trusts_sensor: false,
            proven_duty: None,
            proven_flow: PerMode::default(),
            clipped_s: PerMode::from_fn(|_| f64::MIN),
            narrowed_s: PerMode::default(),
        }
    }

    /// Starts from the reading at rest, which is taken on trust.
    pub fn start(&mut self, reading: Reading, spec: &ChannelSpec) {
        self.samples.start(reading, spec);
        self.update_open_rates(spec);
    }

    /// Call it first on each tick. `were_valves_known` is whether they surely followed the last command.
    pub fn advance_to(&mut self, now_s: f64, were_valves_known: bool, spec: &ChannelSpec) {
        self.commands.confirm(were_valves_known);
        if !were_valves_known {
            (self.rates.inflate.least, self.rates.deflate.least) = (0.0, 0.0);
        }
        let seconds = now_s - core::mem::replace(&mut self.now_s, now_s);
        self.air.advance(now_s, seconds, &self.rates, spec);
    }

    pub fn add_sample(&mut self, reading: Reading, spec: &ChannelSpec, thermal: &ThermalRecovery) {
        self.samples.add(reading, self.air.sensed);
        if self.trusts_sensor {
            self.samples.believe(0);
        }
        let evidence = Evidence {
            spec,
            samples: &self.samples,
            commands: &self.commands,
            air: &self.air,
            thermal,
        };
        let earlier = evidence.sample_before(RECENT_RESPONSES * spec.response_s());
        let long_ago = evidence.sample_before(3.0 * RECENT_RESPONSES * spec.response_s());
        let mode = self.commands.latest().mode;
        for way in Mode::BOTH {
            let air = self.air.issued[way] - long_ago.sensed[way];
            let rise = reading.along(way) - long_ago.reading.along(way);
            let believed = &self.samples.believed;
            let earlier_by_s = reading.time_s - believed.reading.time_s + LONGEST_BLOCK_S;
            let before = evidence.sample_before(earlier_by_s);
            let least = believed.sensed[way].least
                - before.sensed[way].least
                - (believed.sensed[way.opposite()].prior - before.sensed[way.opposite()].prior);
            let most_rise =
                (believed.reading.along(way) - before.reading.along(way)).abs() + spec.clear_kpa();
            self.has_been_slow |= before.reading.time_s < believed.reading.time_s
                && least
                    > SLOW_RATIO * most_rise
                        + spec.max_leak(way.opposite(), believed.reading.pressure);

            if rise > spec.clear_kpa().max(STIFF_SHARE * air.nominal)
                && air.nominal > spec.clear_kpa()
            {
                self.may_collapse = false;
            } else if air.least > 2.0 * spec.clear_kpa()
                && rise < 0.4 * air.least
                && (self.air.issued[way.opposite()] - long_ago.sensed[way.opposite()]).prior
                    < spec.noise.0
            {
                self.may_collapse = true;
            }
            if reading.along(way)
                > way.sign() * spec.supply[way].0 + self.supply_excess[way].0 - spec.clear_kpa()
            {
                self.supply_excess[way] = Kpa(reading.along(way).abs());
            }
            let is_tight =
                self.trusts_sensor || self.clipped_s[way] > self.now_s - LONGEST_WINDOW_S;
            let is_near = || {
                self.live_room(way, spec)
                    < spec.max_gain() * self.open_rates[way].max * 2.0 * spec.response_s()
            };
            let is_due = self.can_exceed(way, spec)
                && (way == Mode::Inflate || is_near())
                && self.now_s > self.narrowed_s[way] + NARROWING_INTERVAL_S;
            let flow = &mut self.flow[way];
            flow.correct(earlier, &evidence);
            if is_tight || is_due {
                self.narrowed_s[way] = self.now_s;
                flow.narrow(way, self.switched_s, &evidence);
                if mode != way {
                    flow.narrow(mode, self.switched_s, &evidence);
                    // A duty that moved air this way in the valve test, and now moves far less, shows that the polarity has switched.
                    let is_far_less = |duty: PerMode<Duty>| {
                        flow.reversed.at(duty[way])
                            < env("POL", 0.3) * flow.likely.at(duty[way]).min(self.proven_flow[way])
                    };
                    if self.proven_duty.is_some_and(is_far_less) {
                        flow.reversed.rule_out();
                    }
                }
            }
            flow.update_believed(&self.samples);
        } // A rise that looks stiff can also be the start of a collapse.
        self.may_collapse |= (reading.pressure.0 > -spec.clear_kpa()
            || self.flow.deflate.scale > COLLAPSING_SCALE)
            && (self.trusts_sensor || self.proven_duty.is_some());
        self.update_open_rates(spec);
    }

    fn update_open_rates(&mut self, spec: &ChannelSpec) {
        let (latest, believed) = (self.samples.before(0).reading, self.samples.believed.reading);
        for way in Mode::BOTH {
            let (nearest, flow) =
                (Kpa(way.sign() * latest.along(way).min(believed.along(way))), &self.flow[way]);
            let lost_leak = if flow.leak_in_bound > 0.0 {
                flow.leak_in_bound - spec.max_leak(way.opposite(), nearest)
            } else {
                0.0
            };
            self.open_rates[way] = OpenRates {
                max: spec.open_rate(way, nearest, self.supply_excess[way]),
                min: spec.sagged_open_rate(way, latest.pressure),
                lost_leak: lost_leak.max(0.0),
            };
        }
    }

    /// Whether the supply is strong enough to carry the load past the bound.
    pub fn can_exceed(&self, way: Mode, spec: &ChannelSpec) -> bool {
        way.sign() * spec.supply[way].0 + self.supply_excess[way].0 > spec.bound_kpa(way)
    }

    /// The request's command, or the nearest safe one. Call it once on each tick.
    pub fn limit(&mut self, request: Request, spec: &ChannelSpec) -> Command {
        let (Command { mode, duty }, last) = (request.command, self.commands.latest());
        if mode != last.mode {
            self.flow[last.mode].reversed.reset();
        }
        let one_tick_s = spec.period_s + spec.pwm_period_s;
        let clipping = |duty, seconds| {
            self.check(Request { command: Command::new(mode, duty), ..request }, seconds, spec)
        };
        // The new polarity may meet the old duty. If that is unsafe, the flow valve shuts a tick earlier.
        let switches_too_soon = mode != last.mode
            && last.duty > duty
            && self.check_forward(
                Request { command: Command::new(mode, last.duty), aim: None, ..request },
                one_tick_s,
                spec,
            ) != Clipping::None;
        let (mut command, mut found) = (request.command, clipping(duty, one_tick_s));
        if found != Clipping::None {
            let (dose, until_s) = self.dose;
            if dose.mode == mode
                && last.mode == mode
                && self.now_s < until_s
                && dose.duty > Duty::OFF
            {
                (command.duty, found) =
                    (if duty < dose.duty { duty } else { dose.duty }, self.clipping);
            } else {
                let dose_s = DOSE_PERIODS * spec.pwm_period_s;
                let seconds = dose_s.max(spec.period_s) + spec.pwm_period_s;
                // A duty that opens only the other direction still shows whether the polarity has switched.
                let shut_pct =
                    self.flow.inflate.likely.shut_pct().min(self.flow.deflate.likely.shut_pct());
                let (mut safe, mut too_high) = (shut_pct, duty.percent());
                command.duty = Duty::OFF;
                for _ in 0..BISECTIONS {
                    let middle = Duty::from_percent(0.5 * (safe + too_high));
                    match clipping(middle, seconds) {
                        Clipping::None => (safe, command.duty) = (middle.percent(), middle),
                        cause => (too_high, found) = (middle.percent(), cause),
                    }
                }
                // The last of the blind room would only hide the leak, whose fall shows that the sensor works.
                if found == Clipping::Blind && mode == Mode::Inflate {
                    command.duty = Duty::OFF;
                }
                self.dose = (command, self.now_s + dose_s - 0.5 * spec.period_s);
            }
            self.clipped_s[mode] = self.now_s;
            if self.check_reversed(request, one_tick_s, spec) != Clipping::None {
                self.clipped_s[mode.opposite()] = self.now_s;
            }
        } else {
            self.dose.1 = 0.0;
        }
        if switches_too_soon {
            command = Command::shut(last.mode);
        }
        (self.clipping, self.purpose) = (found, request.purpose);
        self.record(command, spec);
        if env("TR", 0.0) > 0.0 && self.samples.before(0).reading.time_s >= self.now_s - 0.001 {
            let t = |b: &flow_bound::FlowBound| {
                [21.0, 21.5, 21.8, 22.0, 22.2, 22.5, 23.0].map(|d| {
                    (b.at(Duty::from_percent(d))
                        * self.open_rates.inflate.max
                        * self.flow.inflate.scale) as i32
                })
            };
            std::eprintln!(
                "DBG {:.2} p={:.1} {:?}{:.2} {:?} bel={:.2} blind={:.0} rate={:.0} sc={:.1} L{:?} B{:?}",
                self.now_s,
                self.samples.before(0).reading.pressure.0,
                command.mode as u8,
                command.duty.percent(),
                found,
                self.believed_s(),
                self.blind_air(Mode::Inflate),
                self.rates.inflate.blind,
                self.flow.inflate.scale,
                t(&self.flow.inflate.likely),
                t(&self.flow.inflate.believed)
            );
        } //DBG
        command
    }

    fn record(&mut self, command: Command, spec: &ChannelSpec) {
        let (mode, other) = (command.mode, command.mode.opposite());
        if mode != self.commands.latest().mode {
            self.switched_s = self.now_s;
        }
        let (min_duty, max_duty) = self.commands.add(self.now_s, command);
        self.rates[mode] = self.max_rates(mode, max_duty, spec);
        self.rates[mode].nominal =
            spec.model.opening(mode, command.duty) * self.open_rates[mode].min;
        self.rates[mode].least =
            spec.min_opening(Command::new(mode, min_duty)) * self.open_rates[mode].min;
        let is_recent = self.now_s <= self.switched_s + spec.pwm_period_s;
        self.rates[other] = if is_recent {
            self.max_rates(other, self.commands.lingering(other), spec)
        } else {
            Air::default()
        };
        self.rates[other].reversed = self.reversed_rate(other, max_duty, spec);
    }

    fn max_rates(&self, way: Mode, duty: Duty, spec: &ChannelSpec) -> Air {
        let (flow, OpenRates { max, lost_leak, .. }) = (&self.flow[way], self.open_rates[way]);
        let prior = flow.likely.prior(duty) * max;
        if prior == 0.0 {
            return Air::default();
        }
        let narrowed = |bound: f64| (flow.scale * bound * max + lost_leak).min(flow.scale * prior);
        let likely = narrowed(flow.likely.at(duty));
        let stiff = || {
            flow.scale * spec.max_gain() / spec.tolerances.min_flow
                * spec.min_opening(Command::new(way, duty))
                * max
        };
        let live = if likely < flow.scale * prior { likely.max(stiff()) } else { likely };
        Air {
            prior,
            likely,
            live,
            blind: {
                let b = narrowed(flow.believed.at(duty));
                let share = env("OPT", 0.4);
                (share * b).max(b - env("CUT", 0.15) * max)
            },
            ..Air::default()
        }
    }

    /// The most that a duty for the other direction moves the pressure in `way`'s direction, in kPa/s.
    fn reversed_rate(&self, way: Mode, duty: Duty, spec: &ChannelSpec) -> f64 {
        if !self.can_exceed(way, spec) {
            return 0.0;
        }
        let (flow, OpenRates { max, lost_leak, .. }) = (&self.flow[way], self.open_rates[way]);
        (flow.scale * flow.reversed.at(duty) * max + lost_leak)
            .min(self.max_rates(way, duty, spec).live)
    }

    /// Whether the request can stay in force for this many seconds.
    fn check(&self, request: Request, seconds: f64, spec: &ChannelSpec) -> Clipping {
        match self.check_forward(request, seconds, spec) {
            Clipping::None => self.check_reversed(request, seconds, spec),
            clipping => clipping,
        }
    }

    fn check_forward(
        &self,
        Request { command, purpose, aim }: Request,
        seconds: f64,
        spec: &ChannelSpec,
    ) -> Clipping {
        let (way, latest) = (command.mode, self.samples.before(0));
        let can_exceed = self.can_exceed(way, spec);
        if !can_exceed && aim.is_none() {
            return Clipping::None;
        }
        let (rates, unseen) =
            (self.max_rates(way, command.duty, spec), self.air.issued[way] - latest.sensed[way]);
        if rates.prior == 0.0 {
            return Clipping::None;
        }
        if can_exceed {
            let blind = (self.air.issued[way] - self.samples.believed.sensed[way]).blind;
            let room = self.blind_room(way, purpose, spec);
            // Air that is spread over time stays at one duty for long enough to narrow the bound there.
            let paced_s = if self.trusts_sensor {
                seconds
            } else {
                seconds.max(env("PACE", 2.0) * spec.response_s())
            };
            if blind + rates.blind * paced_s > room {
                return if blind > env("SPENT", 0.7) * room {
                    Clipping::Blind
                } else {
                    Clipping::Live
                };
            }
            let late_s = if way == Mode::Inflate && purpose != Purpose::Probing {
                spec.tolerances.late_tick.as_secs_f64()
            } else {
                0.0
            };
            if unseen.live + rates.live * (seconds + late_s) > self.live_room(way, spec) {
                return Clipping::Live;
            }
        }
        let overshoots = |aim: Kpa| {
            latest.reading.along(way) + unseen.likely + rates.likely * seconds > way.sign() * aim.0
        };
        if aim.is_some_and(overshoots) { Clipping::Live } else { Clipping::None }
    }

    /// Checks the other bound, for a polarity valve that has not switched.
    fn check_reversed(&self, request: Request, seconds: f64, spec: &ChannelSpec) -> Clipping {
        let (way, latest) = (request.command.mode.opposite(), self.samples.before(0));
        if way == Mode::Deflate && matches!(request.purpose, Purpose::Holding | Purpose::Moving) {
            return Clipping::None;
        }
        let (rate, unseen) = (
            self.reversed_rate(way, request.command.duty, spec),
            self.air.issued[way] - latest.sensed[way],
        );
        // A load that is already past its bound must still be relieved.
        let room = self.room_from(latest.reading, way, spec);
        let room = if latest.reading.along(way) > spec.bound_kpa(way) {
            2.0 * spec.clear_kpa()
        } else {
            room
        };
        if rate > 0.0 && unseen.live + unseen.reversed + rate * seconds > room {
            Clipping::Live
        } else {
            Clipping::None
        }
    }

    /// The distance from a reading to the bound, less what the sensor may be wrong by, in kPa.
    fn room_from(&self, reading: Reading, way: Mode, spec: &ChannelSpec) -> f64 {
        let bound = spec.bound_kpa(way);
        bound * (1.0 - spec.tolerances.sensor_gain.0 / 100.0)
            - SAMPLE_DEVIATIONS * spec.noise.0
            - reading.along(way)
    }

    fn live_room(&self, way: Mode, spec: &ChannelSpec) -> f64 {
        let reading = self.samples.before(0).reading;
        let room = self.room_from(reading, way, spec);
        match way {
            // The reserve is for testing the polarity valve on the way down again.
            Mode::Inflate => room - 0.5 * spec.clear_kpa(),
            Mode::Deflate if self.may_collapse => {
                let above_ambient = reading.pressure.0.max(0.0).min(room);
                above_ambient
                    + (room - above_ambient)
                        / (spec.collapse_ratio() / self.flow[way].scale).max(1.0)
            }
            Mode::Deflate => room,
        }
    }

    fn blind_room(&self, way: Mode, purpose: Purpose, spec: &ChannelSpec) -> f64 {
        let believed = self.samples.believed.reading;
        // A leak moves the pressure towards 0 kPa unseen.
        let leaked = || {
            spec.max_leak(way, believed.pressure) * (self.now_s - believed.time_s)
                / spec.tolerances.min_volume
        };
        let room = || self.room_from(believed, way, spec) - leaked().min(believed.pressure.0.abs());
        match (way, purpose) {
            (Mode::Inflate, Purpose::Holding) => {
                room().min((0.5 * room()).max(spec.limits.margin_above.0))
            }
            (Mode::Inflate, _) => room(),
            (Mode::Deflate, Purpose::Careful) => {
                // The totals use the flow at the believed pressure, but the flow falls with the absolute pressure.
                let (absolute, at_bound) = (
                    (believed.pressure + spec.ambient_absolute).0,
                    (spec.ambient_absolute.0 - spec.bound_kpa(way)).max(1.0),
                );
                absolute * libm::log(1.0 + room().max(0.0) / at_bound)
            }
            (Mode::Deflate, _) => f64::INFINITY,
        }
    }

    /// The time of the latest sample that is known to come from a working sensor.
    pub fn believed_s(&self) -> f64 {
        self.samples.believed.reading.time_s
    }

    /// The longest time until the slowest movement that can be seen makes a sample believed.
    pub fn belief_delay_s() -> f64 {
        2.0 * LONGEST_BLOCK_S
    }

    /// The most that the commands since the believed sample have moved the pressure, in kPa.
    pub fn blind_air(&self, way: Mode) -> f64 {
        (self.air.issued[way] - self.samples.believed.sensed[way]).blind
    }

    /// The lowest and the highest pressure that the load can have, if the sensor has failed.
    pub fn blind_range(&self, spec: &ChannelSpec) -> [Kpa; 2] {
        [Mode::Deflate, Mode::Inflate].map(|way| {
            let furthest = self.samples.believed.reading.along(way).max(0.0)
                + SAMPLE_DEVIATIONS * spec.noise.0
                + self.blind_air(way);
            let supply = way.sign() * spec.supply[way].0
                + if way == Mode::Inflate { self.supply_excess[way].0 } else { 0.0 };
            Kpa(way.sign() * furthest.min(supply))
        })
    }

    /// The most that commands can move the pressure beyond what the latest sample shows, in kPa.
    pub fn unseen_air(&self, way: Mode) -> f64 {
        self.flow[way].scale * (self.air.issued[way] - self.samples.before(0).sensed[way]).prior
    }

    /// The total, since the start, of the most that commands have moved the pressure, by the believed samples.
    pub fn issued_air(&self, way: Mode) -> f64 {
        self.air.issued[way].blind
    }

    /// Call it when the valve test has ended, with the highest duties that it kept for a response time.
    pub fn record_valve_test(&mut self, duty: PerMode<Duty>) {
        (self.proven_duty, self.proven_flow) =
            (Some(duty), PerMode::from_fn(|way| self.flow[way].likely.at(duty[way])));
    }

    /// Whether the load has taken much air with little change of pressure.
    pub fn has_been_soft(&self) -> bool {
        self.has_been_slow
    }

    /// Whether air has been seen to flow this way.
    pub fn has_flowed(&self, way: Mode) -> bool {
        self.flow[way].has_flowed
    }

    /// How many times faster than the model a healthy leak may move the pressure, for this load's volume.
    pub fn max_stiffness(&self, pressure: Kpa, spec: &ChannelSpec) -> f64 {
        let seen = self.flow.inflate.scale.max(self.flow.deflate.scale);
        let collapsed = if pressure.0 < 0.0 { spec.collapse_ratio() } else { 1.0 };
        seen.max(collapsed) / spec.tolerances.min_volume
    }
}
pub(crate) fn env(n: &str, d: f64) -> f64 {
    static E: std::sync::OnceLock<std::collections::HashMap<std::string::String, f64>> =
        std::sync::OnceLock::new();
    *E.get_or_init(|| std::env::vars().filter_map(|(k, v)| Some((k, v.parse().ok()?))).collect())
        .get(n)
        .unwrap_or(&d)
} //DBG
