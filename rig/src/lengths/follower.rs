//! Moves one bellows towards a target length, with a speed limit.

use bipneu_controller::{Kpa, KpaPerSecond};
use bipneu_virtual_plant::Millimetres;

use super::LengthMap;
use crate::setpoint::Setpoint;

/// A speed in mm/s.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MillimetresPerSecond(pub f64);

/// The speed limit of a bellows, unless another is chosen.
pub const DEFAULT_SPEED: MillimetresPerSecond = MillimetresPerSecond(100.0);

/// A longer pause counts as this long, so that the set point does not jump after it.
const MAX_STEP_S: f64 = 0.06;
/// A reading this close to 0 kPa is only the sensor noise of a vented load.
const VENTED: Kpa = Kpa(3.0);

/// Turns target lengths into pressure set points for one bellows, with a speed limit.
#[derive(Debug, Clone)]
pub struct Follower {
    /// The relation between the bellows' length and its pressure.
    pub map: LengthMap,
    speed: MillimetresPerSecond,
    /// The time in seconds and the length of the previous set point.
    last: Option<(f64, Millimetres)>,
}

impl Follower {
    /// A follower whose set point moves no faster than `speed`.
    pub fn new(map: LengthMap, speed: MillimetresPerSecond) -> Self {
        Self { map, speed, last: None }
    }

    /// The set point at `time_s` seconds, one step closer to `target`. With no target there is no
    /// set point, and the next move starts from the `measured` pressure.
    ///
    /// # Panics
    ///
    /// May panic if the speed is negative or NaN, or if `time_s` or `measured` is NaN.
    pub fn follow(
        &mut self,
        time_s: f64,
        target: Option<Millimetres>,
        measured: Kpa,
    ) -> Option<Setpoint> {
        let (last, target) = (self.last.take(), target?);
        let start = if measured.0.abs() < VENTED.0 { Kpa(0.0) } else { measured };
        let (then_s, from) = last.unwrap_or((time_s, self.map.length_at(start)));
        let seconds = (time_s - then_s).clamp(0.0, MAX_STEP_S);
        let max_travel = self.speed.0 * seconds;
        let to = Millimetres(target.0.clamp(from.0 - max_travel, from.0 + max_travel));
        self.last = Some((time_s, to));
        let pressure = self.map.pressure_for(to);
        let slope =
            if seconds > 0.0 { (pressure - self.map.pressure_for(from)).0 / seconds } else { 0.0 };
        Some(Setpoint { pressure, slope: KpaPerSecond(slope), length: Some(to) })
    }
}

#[cfg(test)]
mod tests {
    use bipneu_controller::Limits;

    use super::*;

    #[test]
    fn it_ramps_to_the_newest_target_and_restarts_from_the_measured_pressure() {
        let points = [(Kpa(0.0), Millimetres(10.0)), (Kpa(100.0), Millimetres(60.0))];
        let map = LengthMap::fit(&points, Limits::default()).unwrap();
        let mut follower = Follower::new(map, MillimetresPerSecond(64.0));
        let steps = [
            (0.0, Some(50.0)),
            (1.0, Some(50.0)),
            (2.0, Some(50.0)),
            (3.0, Some(13.0)),
            (4.0, None),
            (5.0, Some(0.0)),
        ];
        let setpoints = steps.map(|(tick, mm)| {
            let measured = Kpa(if tick == 0.0 { 1.0 } else { 40.0 });
            follower
                .follow(tick / 32.0, mm.map(Millimetres), measured)
                .map(|setpoint| (setpoint.pressure.0, setpoint.slope.0))
        });
        assert_eq!(
            setpoints,
            [
                Some((0.0, 0.0)),
                Some((4.0, 128.0)),
                Some((8.0, 128.0)),
                Some((6.0, -64.0)),
                None,
                Some((40.0, 0.0))
            ]
        );
    }
}
