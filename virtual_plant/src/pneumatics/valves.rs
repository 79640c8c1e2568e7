//! A channel's flow and polarity valves, from pin levels to the opening.

use super::spool::Spool;
use crate::chips::PwmPins;
use crate::config::{ValveConfig, ValveModel, Wiring};
use crate::error::{ConfigError, require};
use crate::lag::Lag;
use crate::units::{NEVER, Nanos, Percent, seconds};

/// The selected supply line and the flow valve's opening.
#[derive(Debug, Clone, Copy)]
pub(super) struct ValveState {
    pub inflating: bool,
    /// From 0 (sealed) to 1.
    pub opening: f64,
}

/// A coil, and a spool that follows it with a delay.
#[derive(Debug, Clone, Copy)]
struct Solenoid {
    /// The time at which the current was switched on, while it flows.
    energised: Option<Nanos>,
    pulled_in: bool,
    pulls_in: Nanos,
    drops_out: Nanos,
}

impl Solenoid {
    const AT_REST: Self =
        Self { energised: None, pulled_in: false, pulls_in: NEVER, drops_out: NEVER };

    /// Returns when the spool next moves. `open_time` maps a pulse's length to the time pulled in.
    fn follow(
        &mut self,
        now: Nanos,
        high: bool,
        delay: Nanos,
        open_time: impl Fn(Nanos) -> Nanos,
    ) -> Nanos {
        match (self.energised, high) {
            (None, true) => (self.energised, self.pulls_in) = (Some(now), now + delay),
            (Some(rose), false) => {
                self.energised = None;
                // A pulse shorter than the delay never moves the spool.
                if std::mem::replace(&mut self.pulls_in, NEVER) == NEVER {
                    self.drops_out = rose + delay + open_time(now - rose);
                }
            }
            _ => {}
        }
        if self.pulls_in <= now {
            (self.pulled_in, self.pulls_in, self.drops_out) = (true, NEVER, NEVER);
        } else if self.drops_out <= now {
            (self.pulled_in, self.drops_out) = (false, NEVER);
        }
        self.pulls_in.min(self.drops_out)
    }
}

#[derive(Debug)]
pub(super) struct Valves {
    model: ValveModel,
    wiring: Wiring,
    inflate: Spool,
    deflate: Spool,
    drift: Percent,
    warming: Option<Lag>,
    flow: Solenoid,
    polarity: Solenoid,
    /// Set by a fault: whether the flow valve is open.
    pub flow_stuck: Option<bool>,
    /// Set by a fault: whether the compressor is selected.
    pub polarity_stuck: Option<bool>,
}

impl Valves {
    pub fn new(config: &ValveConfig, wiring: Wiring) -> Result<Self, ConfigError> {
        let numbers = config
            .spool_inflate
            .iter()
            .chain(&config.spool_deflate)
            .chain([&config.dead_zone_shift.0, &config.dead_zone_drift.0]);
        require(numbers.into_iter().all(|number| number.abs() < 1e6), "finite spool curves")?;
        require(
            wiring.flow_output < 16 && wiring.polarity_output < 16,
            "PWM outputs from 0 to 15",
        )?;
        let is_valid = |table: &[(Percent, f64)]| {
            table.is_sorted_by(|a, b| a.0 < b.0)
                && table.iter().all(|row| (row.0.0 + row.1).is_finite())
        };
        require(
            is_valid(&config.table_inflate) && is_valid(&config.table_deflate),
            "spool tables sorted by rising duty",
        )?;
        Ok(Self {
            model: config.model,
            wiring,
            inflate: Spool::new(
                config.spool_inflate,
                &config.table_inflate,
                config.dead_zone_shift,
            ),
            deflate: Spool::new(
                config.spool_deflate,
                &config.table_deflate,
                config.dead_zone_shift,
            ),
            drift: config.dead_zone_drift,
            warming: Lag::new(config.drift_time),
            flow: Solenoid::AT_REST,
            polarity: Solenoid::AT_REST,
            flow_stuck: None,
            polarity_stuck: None,
        })
    }

    pub fn drifts(&self) -> bool {
        self.drift.0 != 0.0
    }

    pub fn update_drift(&mut self, now: Nanos) {
        if self.drifts() {
            let share = self.warming.map_or(1.0, |lag| lag.follow(0.0, 1.0, seconds(now)));
            [self.inflate.drift, self.deflate.drift] = [Percent(share * self.drift.0); 2];
        }
    }

    /// The flow valve's duty, and whether the polarity valve is energised.
    pub fn drive(&self, pins: &PwmPins) -> (Percent, bool) {
        (pins.duty(self.wiring.flow_output), pins.duty(self.wiring.polarity_output).0 >= 50.0)
    }

    /// The state at `now`, and the time until which it is valid. Call again no later than that time.
    pub fn state(&mut self, pins: &PwmPins, now: Nanos) -> (ValveState, Nanos) {
        let (mut state, until) = match self.model {
            ValveModel::Averaged => (self.averaged(pins), NEVER),
            ValveModel::Pulsed => self.pulsed(pins, now),
        };
        if let Some(open) = self.flow_stuck {
            state.opening = if open { self.spool(state.inflating).open } else { 0.0 };
        }
        (state, until)
    }

    fn averaged(&self, pins: &PwmPins) -> ValveState {
        let (duty, energised) = self.drive(pins);
        let inflating = self.polarity_stuck.unwrap_or(energised);
        ValveState { inflating, opening: self.spool(inflating).opening(duty) }
    }

    fn pulsed(&mut self, pins: &PwmPins, now: Nanos) -> (ValveState, Nanos) {
        let (high, polarity_edge) = pins.level(self.wiring.polarity_output, now);
        let polarity_moves = self.polarity.follow(now, high, self.inflate.delay(), |pulse| pulse);
        let inflating = self.polarity_stuck.unwrap_or(self.polarity.pulled_in);

        let spool = if inflating { &self.inflate } else { &self.deflate };
        let (high, flow_edge) = pins.level(self.wiring.flow_output, now);
        let flow_moves = self.flow.follow(now, high, spool.delay(), |pulse| spool.open_time(pulse));
        let opening = if self.flow.pulled_in { spool.open } else { 0.0 };
        (
            ValveState { inflating, opening },
            polarity_edge.min(polarity_moves).min(flow_edge).min(flow_moves),
        )
    }

    fn spool(&self, inflating: bool) -> &Spool {
        if inflating { &self.inflate } else { &self.deflate }
    }
}
