//! Converts between length and pressure, for a bellows that extends or a muscle that contracts.

use bipneu_controller::{Kpa, Limits};
use bipneu_virtual_plant::Millimetres;

use super::knots::rising_knots;

/// A table is not monotone if the fit's root-mean-square error exceeds this fraction of the stroke.
const MAX_FIT_ERROR: f64 = 0.15;

/// A shorter stroke probably comes from a table in metres that does not state its unit.
const MIN_STROKE: Millimetres = Millimetres(1.0);

/// A monotone, piecewise-linear relation between an actuator's pressure and its length.
#[derive(Debug, Clone)]
pub struct LengthMap {
    /// 1 if the length grows with the pressure, else -1.
    sign: f64,
    /// Two or more pairs of kPa and `sign` times mm. Both values rise strictly.
    knots: Vec<[f64; 2]>,
    limits: Limits,
}

impl LengthMap {
    /// Fits a map to measured points, in any order. Hysteresis is averaged out if the points cover
    /// both inflating and deflating. The error says why no map fits.
    pub fn fit(points: &[(Kpa, Millimetres)], limits: Limits) -> Result<Self, String> {
        let count = points.len() as f64;
        let mean_kpa = points.iter().map(|(kpa, _)| kpa.0).sum::<f64>() / count;
        let sign = points.iter().map(|(kpa, mm)| (kpa.0 - mean_kpa) * mm.0).sum::<f64>().signum();
        let knots = rising_knots(points.iter().map(|(kpa, mm)| [kpa.0, sign * mm.0]));
        let [first, .., last] = knots[..] else {
            return Err("its length does not change with the pressure".to_owned());
        };
        let map = Self { sign, knots, limits };
        let errors = points
            .iter()
            .map(|(kpa, mm)| map.length_at(Kpa(kpa.0.clamp(first[0], last[0]))).0 - mm.0);
        let error = (errors.map(|error| error * error).sum::<f64>() / count).sqrt();
        if last[1] - first[1] < MIN_STROKE.0 {
            Err(format!(
                "its stroke is only {:.3} mm. If its lengths are metres, name their column `length_m`",
                last[1] - first[1]
            ))
        } else if error > MAX_FIT_ERROR * (last[1] - first[1]) {
            Err(format!(
                "its length both grows and shrinks with the pressure: a monotone fit is {error:.1} mm off"
            ))
        } else if first[0] >= limits.max.0 || last[0] <= limits.min.0 {
            Err(format!(
                "its pressures, {} to {} kPa, are outside the channel's limits",
                first[0], last[0]
            ))
        } else {
            Ok(map)
        }
    }

    /// The lowest and the highest pressure of the measured range, within the channel's limits.
    pub fn pressures(&self) -> [Kpa; 2] {
        let (first, last) = self.ends();
        [Kpa(first[0].max(self.limits.min.0)), Kpa(last[0].min(self.limits.max.0))]
    }

    /// The lengths at [`Self::pressures`], the shortest first.
    pub fn lengths(&self) -> [Millimetres; 2] {
        let [low, high] = self.pressures().map(|kpa| self.length_at(kpa));
        if self.sign > 0.0 { [low, high] } else { [high, low] }
    }

    /// The channel's pressure limits.
    pub fn limits(&self) -> Limits {
        self.limits
    }

    /// The length at a pressure. Outside the measured range, it is extrapolated with the mean
    /// slope.
    pub fn length_at(&self, pressure: Kpa) -> Millimetres {
        Millimetres(self.sign * self.look_up(0, pressure.0))
    }

    /// The pressure that gives a length, clamped to the channel's limits.
    pub fn pressure_for(&self, length: Millimetres) -> Kpa {
        Kpa(self.look_up(1, self.sign * length.0).clamp(self.limits.min.0, self.limits.max.0))
    }

    fn ends(&self) -> ([f64; 2], [f64; 2]) {
        (self.knots[0], self.knots[self.knots.len() - 1])
    }

    /// Outside the knots this extrapolates with the mean slope, because a move from 0 kPa may start
    /// there.
    fn look_up(&self, given: usize, value: f64) -> f64 {
        let next = self.knots.partition_point(|knot| knot[given] <= value);
        let (from, to) = match self.ends() {
            (first, last) if next == 0 => (first, last),
            (first, last) if next == self.knots.len() => (last, first),
            _ => (self.knots[next - 1], self.knots[next]),
        };
        let wanted = 1 - given;
        from[wanted]
            + (value - from[given]) * (to[wanted] - from[wanted]) / (to[given] - from[given])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fit(points: &[(f64, f64)]) -> Result<LengthMap, String> {
        let points: Vec<_> = points.iter().map(|(kpa, mm)| (Kpa(*kpa), Millimetres(*mm))).collect();
        LengthMap::fit(&points, Limits::default())
    }

    fn pressures<const N: usize>(map: &LengthMap, lengths: [f64; N]) -> [f64; N] {
        lengths.map(|mm| map.pressure_for(Millimetres(mm)).0)
    }

    #[test]
    fn both_ways_are_averaged_and_a_dip_is_pooled() {
        let map = fit(&[
            (100.0, 38.0),
            (0.0, 9.0),
            (40.0, 21.0),
            (60.0, 19.0),
            (100.0, 42.0),
            (0.0, 11.0),
        ])
        .unwrap();
        assert_eq!(pressures(&map, [10.0, 15.0, 20.0, 30.0, 40.0]), [0.0, 25.0, 50.0, 75.0, 100.0]);
    }

    #[test]
    fn measured_pressures_that_nearly_agree_are_one_and_a_dense_table_keeps_its_ends() {
        let loops = fit(&[(0.0, 0.0), (99.5, 46.0), (200.0, 100.0), (100.5, 54.0)]).unwrap();
        assert_eq!(pressures(&loops, [25.0, 46.0]), [50.0, 92.0]);
        let dense = fit(&(0..=800)
            .map(|count| (f64::from(count) / 4.0, f64::from(count) / 8.0))
            .collect::<Vec<_>>())
        .unwrap();
        let [shortest, longest] = dense.lengths();
        assert!(shortest.0.abs() < 1e-9 && (longest.0 - 100.0).abs() < 1e-9);
    }

    #[test]
    fn a_flat_section_does_not_shift_its_neighbours() {
        let map =
            fit(&[(-20.0, 10.0), (0.0, 20.0), (20.0, 20.1), (40.0, 19.9), (80.0, 40.0)]).unwrap();
        assert_eq!(pressures(&map, [15.0, 20.0, 21.0]).map(f64::round), [-10.0, 20.0, 42.0]);
    }

    #[test]
    fn a_muscle_that_shrinks_is_mapped_and_kept_within_the_limits() {
        let map = fit(&[(0.0, 100.0), (400.0, 60.0)]).unwrap();
        assert_eq!(map.lengths().map(|mm| mm.0), [80.0, 100.0]);
        assert_eq!(pressures(&map, [90.0, 60.0]), [100.0, 200.0]);
    }

    #[test]
    fn a_stop_takes_no_more_pressure_than_it_needs() {
        let map = fit(&[(-80.0, 0.0), (-50.0, 0.0), (100.0, 60.0), (150.0, 60.0), (200.0, 60.0)])
            .unwrap();
        assert_eq!(pressures(&map, [0.0, 60.0]), [-50.0, 100.0]);
        let noisy = [
            (-80.0, 0.1),
            (-40.0, -0.1),
            (0.0, 0.0),
            (50.0, 30.0),
            (100.0, 60.0),
            (150.0, 59.8),
            (200.0, 60.2),
        ];
        let map = fit(&noisy).unwrap();
        assert_eq!(
            (map.lengths().map(|mm| mm.0), pressures(&map, [45.0, 60.0])),
            ([0.0, 60.0], [75.0, 100.0])
        );
    }

    #[test]
    fn a_table_that_is_flat_not_monotone_or_outside_the_limits_is_refused() {
        for points in [
            &[][..],
            &[(0.0, 5.0)],
            &[(0.0, 5.0), (0.0, 9.0)],
            &[(0.0, 5.0), (50.0, 5.0)],
            &[(0.0, 0.0), (50.0, 40.0), (100.0, 50.0), (150.0, 10.0)],
            &[(300.0, 0.0), (400.0, 9.0)],
            &[(0.0, 0.017), (200.0, 0.073)],
        ] {
            assert!(fit(points).is_err(), "{points:?}");
        }
    }
}
