//! What the monitors, the diagnosis and the vent may ask the limiter about its channel.

use super::samples::LONGEST_BLOCK_S;
use super::{Limiter, Purpose};
use crate::law::{Command, Mode};
use crate::spec::{ChannelSpec, Reading, through_tube};
use crate::units::{Duty, Kpa, Percent};

impl Limiter {
    /// The latest sample that is known to come from a working sensor.
    pub fn believed(&self) -> Reading {
        self.samples.believed.reading
    }

    /// The time of that sample.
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

    /// The least that those commands have moved the declared volume, in kPa.
    pub fn least_blind_air(&self, way: Mode) -> f64 {
        (self.air.issued[way] - self.samples.believed.sensed[way]).least
    }

    /// Whether so much deflating is unseen that a safe stop would get little or no air.
    pub fn is_past_careful_room(&self, spec: &ChannelSpec) -> bool {
        self.blind_air(Mode::Deflate) > 0.5 * self.blind_room(Mode::Deflate, Purpose::Careful, spec)
    }

    /// The most that commands can move the pressure beyond what the latest sample shows, in kPa.
    pub fn unseen_air(&self, way: Mode) -> f64 {
        self.flow[way].scale * (self.air.issued[way] - self.samples.before(0).sensed[way]).prior
    }

    /// The same, by the narrowed bounds.
    pub fn likely_unseen_air(&self, way: Mode) -> f64 {
        (self.air.issued[way] - self.samples.before(0).sensed[way]).live
    }

    /// The total, since the start, of the most that commands have moved the pressure, by the believed samples.
    pub fn issued_air(&self, way: Mode) -> f64 {
        self.air.issued[way].blind
    }

    /// Whether the load has taken much air with little change of pressure.
    pub fn has_been_soft(&self) -> bool {
        self.softness.is_soft()
    }

    /// When the reading jumped further than the air can have moved it, if it has not moved since.
    pub fn jumped_s(&self) -> Option<f64> {
        self.jumped_s.filter(|jumped_s| *jumped_s > self.believed_s())
    }

    /// Whether at least half of the blind room for inflating is left.
    pub fn can_inflate_blind(&self, spec: &ChannelSpec) -> bool {
        !self.can_exceed(Mode::Inflate, spec)
            || self.blind_air(Mode::Inflate)
                < 0.5 * self.blind_room(Mode::Inflate, Purpose::Careful, spec)
    }

    /// Whether the load must be emptied before it can get enough air to unfold.
    pub fn needs_emptying(&self, spec: &ChannelSpec) -> bool {
        let pressure = self.samples.before(0).reading.pressure;
        pressure.0 < self.unfolding.max_pressure().0 - spec.clear_kpa()
            && self.unfolding.is_measured()
            && !self.unfolding.has_room(&self.air, spec)
    }

    /// Whether the load has been slow, and no valve test says that a fault must be the cause.
    pub fn seems_larger(&self, spec: &ChannelSpec) -> bool {
        self.softness.has_been_slow && !self.was_stiff_in_test(spec)
    }

    /// Whether the valve test has inflated the load as fast as it is declared.
    pub fn was_stiff_in_test(&self, spec: &ChannelSpec) -> bool {
        spec.has_valve_test && !self.softness.was_slow_in_test
    }

    /// Whether a request in this direction has been clipped within the last few ticks.
    pub fn has_just_clipped(&self, way: Mode, spec: &ChannelSpec) -> bool {
        self.now_s < self.clipped_s[way] + spec.response_s()
    }

    /// Whether the load has been much slower than it is declared.
    pub fn has_been_slow(&self) -> bool {
        self.softness.has_been_slow
    }

    /// The most that the dead zone can be longer than in the model, by the tolerances and the samples.
    pub fn max_dead_zone_shift(&self, way: Mode, spec: &ChannelSpec) -> Percent {
        let proven_pct =
            self.proven_duty(way).map_or(f64::INFINITY, |duty| duty.percent() - spec.edge_pct[way]);
        Percent(proven_pct.min(spec.tolerances.dead_zone_above.0))
    }

    /// The least share of the model's open rate that a command gives, for the model's volume.
    pub fn min_opening(&self, command: Command, spec: &ChannelSpec) -> f64 {
        let opening = spec.min_opening(command, self.max_dead_zone_shift(command.mode, spec));
        through_tube(opening, self.open_rates[command.mode].tube_ratio)
    }

    /// A duty that surely moves air this way, if any has been seen to.
    pub fn proven_duty(&self, way: Mode) -> Option<Duty> {
        self.flow[way].proven.duty()
    }

    /// How many times faster than the model a healthy leak may move the pressure, for this load's volume.
    pub fn max_stiffness(&self, pressure: Kpa, spec: &ChannelSpec) -> f64 {
        let seen = self.flow.inflate.scale.max(self.flow.deflate.scale);
        let collapsed = if pressure.0 < 0.0 { spec.collapse_ratio() } else { 1.0 };
        seen.max(collapsed) / spec.tolerances.min_volume
    }
}
