//! Takes one bellows towards a length, no faster than it may go.

use bipneu_controller::{Kpa, KpaPerSecond};
use bipneu_virtual_plant::Millimetres;

use super::LengthMap;
use crate::pilot::Aim;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MillimetresPerSecond(pub f64);

pub const DEFAULT_SPEED: MillimetresPerSecond = MillimetresPerSecond(100.0);

/// A longer pause is not made up for with a jump.
const LONGEST_STEP_S: f64 = 0.06;
/// A reading this near 0 kPa is a vented load's noise.
const VENTED: Kpa = Kpa(3.0);

#[derive(Debug, Clone)]
pub struct Follower {
    pub map: LengthMap,
    speed: MillimetresPerSecond,
    /// When it last moved, and to where.
    last: Option<(f64, Millimetres)>,
}

impl Follower {
    pub fn new(map: LengthMap, speed: MillimetresPerSecond) -> Self {
        Self { map, speed, last: None }
    }

    /// After a time with no target, it sets out from the `measured` pressure.
    pub fn follow(
        &mut self,
        time_s: f64,
        target: Option<Millimetres>,
        measured: Kpa,
    ) -> Option<Aim> {
        let (last, target) = (self.last.take(), target?);
        let start = if measured.0.abs() < VENTED.0 { Kpa(0.0) } else { measured };
        let (then_s, from) = last.unwrap_or((time_s, self.map.length_at(start)));
        let seconds = (time_s - then_s).clamp(0.0, LONGEST_STEP_S);
        let reach = self.speed.0 * seconds;
        let to = Millimetres(target.0.clamp(from.0 - reach, from.0 + reach));
        self.last = Some((time_s, to));
        let pressure = self.map.pressure_for(to);
        let slope =
            if seconds > 0.0 { (pressure - self.map.pressure_for(from)).0 / seconds } else { 0.0 };
        Some(Aim { pressure, slope: KpaPerSecond(slope), length: Some(to) })
    }
}

#[cfg(test)]
mod tests {
    use bipneu_controller::Limits;

    use super::*;

    #[test]
    fn it_ramps_turns_for_the_newest_target_and_starts_again_from_the_pressure() {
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
        let aims = steps.map(|(tick, mm)| {
            let measured = Kpa(if tick == 0.0 { 1.0 } else { 40.0 });
            follower
                .follow(tick / 32.0, mm.map(Millimetres), measured)
                .map(|aim| (aim.pressure.0, aim.slope.0))
        });
        assert_eq!(
            aims,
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
