//! The flow valve's opening by percent duty, and its inverse.

use alloc::vec::Vec;

use crate::units::Percent;

/// One row of a flow valve's table.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct SpoolPoint {
    /// The duty.
    pub duty: Percent,
    /// The mean opening, from 0 to 1.
    pub opening: f64,
}

impl SpoolPoint {
    /// A row from a duty and its opening.
    pub fn new(duty: Percent, opening: f64) -> Self {
        Self { duty, opening }
    }
}

/// A valve's curve. Only its first rising branch above zero is inverted.
#[derive(Debug, Clone)]
pub(crate) struct SpoolCurve {
    cubic: [f64; 4],
    /// Replaces the cubic if it has two rows or more.
    table: Vec<SpoolPoint>,
    /// The duty at which the dead zone ends.
    edge: f64,
    /// The duty at which the first rising branch ends.
    peak_duty: f64,
    /// The opening at `peak_duty`.
    peak_opening: f64,
}

impl SpoolCurve {
    pub fn new(cubic: [f64; 4], table: &[SpoolPoint]) -> Self {
        let table = if table.len() >= 2 { table.to_vec() } else { Vec::new() };
        let mut curve = Self { cubic, table, edge: 0.0, peak_duty: 100.0, peak_opening: 0.0 };
        if let [first, .., last] = curve.table[..] {
            (curve.edge, curve.peak_duty) = (first.duty.0, last.duty.0);
        } else {
            let mut duties = (0..=1000).map(|tenths| f64::from(tenths) / 10.0);
            let flowing = duties.find(|&duty| curve.at(duty).0 > 0.0).unwrap_or(100.0);
            curve.peak_duty =
                duties.find(|&duty| curve.at(duty).1 <= 0.0).map_or(100.0, |duty| duty - 0.1);
            curve.edge = curve.solve(0.0, (flowing - 0.1).max(0.0), flowing);
        }
        curve.peak_opening = curve.at(curve.peak_duty).0.min(1.0);
        curve
    }

    /// The opening, which is not yet clamped, and its slope.
    pub fn at(&self, duty: f64) -> (f64, f64) {
        let Some(last) = self.table.last() else {
            let [a0, a1, a2, a3] = self.cubic;
            return (
                ((a3 * duty + a2) * duty + a1) * duty + a0,
                a1 + duty * (2.0 * a2 + duty * 3.0 * a3),
            );
        };
        let upper = self.table.partition_point(|point| point.duty.0 <= duty).max(1);
        self.table.get(upper).map_or((last.opening, 0.0), |high| {
            let low = self.table[upper - 1];
            let slope = (high.opening - low.opening) / (high.duty - low.duty).0;
            (low.opening + slope * (duty - low.duty.0), slope)
        })
    }

    pub fn has_dead_zone(&self) -> bool {
        let rises = self.table.is_sorted_by(|a, b| a.duty < b.duty && a.opening <= b.opening);
        rises && self.at(0.0).0 <= 0.0 && self.peak_opening > 0.0
    }

    pub fn invert(&self, opening: f64) -> f64 {
        if opening >= self.peak_opening {
            100.0
        } else if opening > 0.0 {
            self.solve(opening, self.edge, self.peak_duty)
        } else {
            self.edge
        }
    }

    /// Newton's method, which bisects whenever it would leave the bracket.
    fn solve(&self, opening: f64, mut low: f64, mut high: f64) -> f64 {
        let mut duty = low;
        for _ in 0..40 {
            let (value, slope) = self.at(duty);
            let residual = value - opening;
            if residual.abs() < 1e-6 {
                break;
            }
            *(if residual < 0.0 { &mut low } else { &mut high }) = duty;
            let next = duty - residual / slope;
            duty = if low < next && next < high { next } else { 0.5 * (low + high) };
        }
        duty
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_is_interpolated_and_inverted() {
        let rows = [(20.0, 0.0), (22.0, 0.2), (30.0, 0.2), (60.0, 0.8)];
        let curve =
            SpoolCurve::new([9.0; 4], &rows.map(|(duty, x)| SpoolPoint::new(Percent(duty), x)));
        assert!(curve.has_dead_zone() && curve.at(19.0).0 < 0.0 && curve.at(90.0) == (0.8, 0.0));
        for (opening, duty) in [(0.0, 20.0), (0.1, 21.0), (0.5, 45.0), (0.9, 100.0)] {
            assert!((curve.invert(opening) - duty).abs() < 1e-3, "{opening}");
        }
    }
}
