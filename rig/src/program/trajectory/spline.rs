//! `interp_type: cubic`: a periodic cubic spline through the rows. It may overshoot them.

use bipneu_formats::{Problem, Result, Text};

use super::even_times;
use crate::program::rows::Rows;

/// Each sweep at least halves the error, as the equations' diagonal is twice the rest.
const SWEEPS: usize = 60;

/// `knots` has two rows or more. The sample nearest to each of them is moved onto it.
pub(super) fn resample(text: &Text, knots: &Rows, steps: usize) -> Result<Rows> {
    let last = knots.times.len() - 1;
    if knots.columns.iter().any(|column| (column[0] - column[last]).abs() > 1e-9) {
        let problem = Problem::new(
            "a cubic trajectory must end at the pressures that it starts at",
            "give its last row the same pressures as its first row",
        );
        return Err(problem.at(text.line(knots.lines[last])));
    }
    let even = even_times(knots.times[0], knots.end_s(), steps);
    let mut times = even.clone();
    for knot in &knots.times {
        let above = even.partition_point(|time| time < knot).clamp(1, steps);
        times[if knot - even[above - 1] <= even[above] - knot { above - 1 } else { above }] = *knot;
    }
    let curvatures: Vec<_> =
        knots.columns.iter().map(|column| second_derivatives(&knots.times, column)).collect();
    let mut rows = Rows::default();
    for time_s in times {
        let to = knots.times.partition_point(|knot| *knot <= time_s).clamp(1, last);
        let span = knots.times[to] - knots.times[to - 1];
        let done = (time_s - knots.times[to - 1]) / span;
        let value = |(values, curvatures): (&Vec<f64>, &Vec<f64>)| {
            let weigh = |knot: usize, share: f64| {
                share
                    * (values[knot]
                        + (share * share - 1.0) * curvatures[knot % last] * span * span / 6.0)
            };
            weigh(to - 1, 1.0 - done) + weigh(to, done)
        };
        rows.push(
            time_s,
            knots.columns.iter().zip(&curvatures).map(value),
            knots.lines[if done < 0.5 { to - 1 } else { to }],
        );
    }
    Ok(rows)
}

/// The second derivative at each knot except the last, which equals the first. It is solved by
/// Gauss-Seidel iteration.
fn second_derivatives(times: &[f64], values: &[f64]) -> Vec<f64> {
    let count = times.len() - 1;
    let span = |index: usize| times[index + 1] - times[index];
    let slope = |index: usize| (values[index + 1] - values[index]) / span(index);
    let mut curvatures = vec![0.0; count];
    for _ in 0..SWEEPS {
        for knot in 0..count {
            let (before, after) = ((knot + count - 1) % count, (knot + 1) % count);
            let neighbours = span(before) * curvatures[before] + span(knot) * curvatures[after];
            curvatures[knot] = (6.0 * (slope(knot) - slope(before)) - neighbours)
                / (2.0 * (span(before) + span(knot)));
        }
    }
    curvatures
}
