//! One channel's reference over time, and the windows that its metrics are taken in.

use std::f64::consts::TAU;
use std::sync::Arc;

use bipneu_controller::{Hertz, Kpa, KpaPerSecond};

const SINE_PERIODS: f64 = 3.0;

/// From `start_s` up to, but not including, `end_s`.
#[derive(Debug, Clone, Copy, PartialEq)]
#[doc(hidden)]
pub struct Window {
    pub start_s: f64,
    pub end_s: f64,
}

#[derive(Debug, Clone)]
enum Shape {
    Sine {
        amplitude: Kpa,
        frequency: Hertz,
        centre: Kpa,
    },
    /// Stays at the first pressure until `start_s`, and then goes to the second and back in each period.
    Cycles {
        between: [Kpa; 2],
        frequency: Hertz,
        start_s: f64,
        is_square: bool,
    },
    /// A sine that takes each frequency from its start in seconds. Before the first it is at its centre.
    Sweep {
        amplitude: Kpa,
        centre: Kpa,
        starts: Arc<[(f64, Hertz)]>,
    },
    /// Ramps between the rows, and steps between two at one time.
    Rows {
        times: Arc<[f64]>,
        kpa: Arc<[f64]>,
    },
}

#[derive(Debug, Clone)]
enum Windows {
    Listed(Arc<[Window]>),
    /// One for each period from `start_s` to the signal's end. A million of them take no memory.
    Periods {
        start_s: f64,
        frequency: Hertz,
    },
}

/// One channel's reference over time, with the windows that its metrics are taken in.
#[derive(Debug, Clone)]
pub struct Signal {
    shape: Shape,
    windows: Windows,
    duration_s: f64,
}

impl Signal {
    #[doc(hidden)]
    pub fn sine(amplitude: Kpa, frequency: Hertz) -> Self {
        Self {
            shape: Shape::Sine { amplitude, frequency, centre: Kpa(0.0) },
            windows: Windows::Periods { start_s: 0.0, frequency },
            duration_s: SINE_PERIODS / frequency.0,
        }
    }

    /// The highest rate of a periodic signal, in kPa/s. A square wave needs it to reach its levels.
    pub(super) fn periodic_rate(&self) -> Option<f64> {
        use std::f64::consts::PI;
        match &self.shape {
            Shape::Sine { amplitude, frequency, .. } => {
                Some(2.0 * PI * frequency.0 * amplitude.0.abs())
            }
            Shape::Cycles { between, frequency, is_square, .. } => Some(
                if *is_square { 2.0 } else { PI } * frequency.0 * (between[1] - between[0]).0.abs(),
            ),
            Shape::Sweep { amplitude, starts, .. } => starts
                .iter()
                .map(|(_, frequency)| 2.0 * PI * frequency.0 * amplitude.0)
                .reduce(f64::max),
            Shape::Rows { .. } => None,
        }
    }

    /// `count` cycles from the first pressure to the second and back, with a window for each. They
    /// start at `start_s`, so that the first cycle starts from the same pressure as the others.
    #[doc(hidden)]
    pub fn cycles(
        between: [Kpa; 2],
        frequency: Hertz,
        count: u32,
        start_s: f64,
        is_square: bool,
    ) -> Self {
        Self {
            shape: Shape::Cycles { between, frequency, start_s, is_square },
            windows: Windows::Periods { start_s, frequency },
            duration_s: start_s + f64::from(count) / frequency.0,
        }
    }

    /// A sine that takes each frequency from its start in seconds. It ends with its last window.
    #[doc(hidden)]
    pub fn sweep(amplitude: Kpa, centre: Kpa, starts: &[(f64, Hertz)], windows: &[Window]) -> Self {
        Self {
            shape: Shape::Sweep { amplitude, centre, starts: starts.into() },
            windows: Windows::Listed(windows.into()),
            duration_s: windows.last().map_or(0.0, |last| last.end_s),
        }
    }

    /// The same signal, with its end at `duration_s`. A wave goes on, and a table holds its last
    /// pressure in its last window.
    #[doc(hidden)]
    pub fn lasting(mut self, duration_s: f64) -> Self {
        if let Windows::Listed(windows) = &mut self.windows
            && let Some(last) = Arc::make_mut(windows).last_mut()
        {
            last.end_s = duration_s;
        }
        Self { duration_s, ..self }
    }

    /// A sine round another pressure than 0 kPa.
    #[doc(hidden)]
    pub fn round(mut self, pressure: Kpa) -> Self {
        if let Shape::Sine { centre, .. } = &mut self.shape {
            *centre = pressure;
        }
        self
    }

    /// `times` never fall, and the last is above 0.
    #[doc(hidden)]
    pub fn rows(times: Arc<[f64]>, kpa: Vec<f64>) -> Self {
        let end_s = times.last().copied().unwrap_or_default();
        let is_flat = |row: usize| kpa[row - 1] == kpa[row] || times[row - 1] == times[row];
        let windows = if (1..times.len()).all(is_flat) {
            stages(times.iter().copied().zip(kpa.iter().copied()), 0.0, end_s)
        } else {
            vec![Window { start_s: 0.0, end_s }]
        };
        Self {
            shape: Shape::Rows { times, kpa: kpa.into() },
            windows: Windows::Listed(windows.into()),
            duration_s: end_s,
        }
    }

    #[doc(hidden)]
    pub fn steps(levels: &[f64], stage_s: f64) -> Self {
        let times = (0..2 * levels.len()).map(|row| row.div_ceil(2) as f64 * stage_s).collect();
        Self::rows(times, levels.iter().flat_map(|level| [*level; 2]).collect())
    }

    /// Leaves the first stage out of the metrics, for when it only holds the initial pressure.
    #[doc(hidden)]
    pub fn without_first_window(mut self) -> Self {
        if let Windows::Listed(windows) = &mut self.windows {
            *windows = windows.iter().skip(1).copied().collect();
        }
        self
    }

    /// The signal's duration in seconds.
    pub fn duration_s(&self) -> f64 {
        self.duration_s
    }

    /// The number of the last window, or 0 if there is none.
    #[doc(hidden)]
    pub fn window_count(&self) -> u32 {
        self.window_at(self.duration_s - 1e-6).unwrap_or(0)
    }

    /// The length of each window, in seconds. Periods are all as long, and so give one length.
    #[doc(hidden)]
    pub fn window_lengths_s(&self) -> Vec<f64> {
        match &self.windows {
            Windows::Listed(windows) => {
                windows.iter().map(|each| each.end_s - each.start_s).collect()
            }
            Windows::Periods { frequency, .. } => vec![1.0 / frequency.0],
        }
    }

    /// The pressures in kPa that bound the signal. A table has one for each row.
    #[doc(hidden)]
    pub fn corners(&self) -> Vec<f64> {
        match &self.shape {
            Shape::Sine { amplitude, centre, .. } | Shape::Sweep { amplitude, centre, .. } => {
                vec![centre.0 + amplitude.0, centre.0 - amplitude.0]
            }
            Shape::Cycles { between, .. } => between.map(|kpa| kpa.0).to_vec(),
            Shape::Rows { kpa, .. } => kpa.to_vec(),
        }
    }

    /// The reference and its slope at `time_s` seconds. Outside its rows, a table holds the nearest
    /// row's pressure.
    pub fn at(&self, time_s: f64) -> (Kpa, KpaPerSecond) {
        match &self.shape {
            Shape::Sine { amplitude, frequency, centre } => {
                sine_at(*amplitude, *centre, *frequency, time_s)
            }
            Shape::Sweep { amplitude, centre, starts } => {
                let started = &starts[..starts.partition_point(|(start_s, _)| *start_s <= time_s)];
                let (start_s, frequency) = started.last().copied().unwrap_or((0.0, Hertz(0.0)));
                sine_at(*amplitude, *centre, frequency, time_s - start_s)
            }
            Shape::Cycles { between: [first, second], frequency, start_s, is_square } => {
                let Some((_, phase)) = period_at(time_s, *start_s, *frequency) else {
                    return (*first, KpaPerSecond(0.0));
                };
                if *is_square {
                    return (if phase < 0.5 - 1e-9 { *second } else { *first }, KpaPerSecond(0.0));
                }
                let ((sine, cosine), half) =
                    (libm::sincos(TAU * phase), (second.0 - first.0) / 2.0);
                let value = first.0 + half * (1.0 - cosine);
                (
                    Kpa(value.clamp(first.0.min(second.0), first.0.max(second.0))),
                    KpaPerSecond(half * TAU * frequency.0 * sine),
                )
            }
            Shape::Rows { times, kpa } => {
                let next = times.partition_point(|time| *time <= time_s);
                if next == 0 || next == times.len() {
                    return (Kpa(kpa[next.saturating_sub(1)]), KpaPerSecond(0.0));
                }
                let (from, to) = (kpa[next - 1], kpa[next]);
                if from == to {
                    return (Kpa(from), KpaPerSecond(0.0));
                }
                let span = times[next] - times[next - 1];
                // Clamp, so that rounding cannot push a reference at a limit over that limit.
                let value = (from + (to - from) * ((time_s - times[next - 1]) / span))
                    .clamp(from.min(to), from.max(to));
                (Kpa(value), KpaPerSecond((to - from) / span))
            }
        }
    }

    /// The number, from 1, of the window that a time is in.
    pub fn window_at(&self, time_s: f64) -> Option<u32> {
        match &self.windows {
            Windows::Listed(windows) => Window::number_at(windows, time_s),
            Windows::Periods { .. } if time_s >= self.duration_s => None,
            Windows::Periods { start_s, frequency } => {
                period_at(time_s, *start_s, *frequency).map(|(period, _)| period + 1)
            }
        }
    }
}

fn sine_at(amplitude: Kpa, centre: Kpa, frequency: Hertz, time_s: f64) -> (Kpa, KpaPerSecond) {
    // libm gives the same bits on every CPU.
    let (sine, cosine) = libm::sincos(TAU * frequency.0 * time_s);
    (Kpa(centre.0 + amplitude.0 * sine), KpaPerSecond(amplitude.0 * TAU * frequency.0 * cosine))
}

/// The number from 0 of the period that a time is in, and the fraction of that period that has passed.
fn period_at(time_s: f64, start_s: f64, frequency: Hertz) -> Option<(u32, f64)> {
    let starts_s = |period: u32| start_s + f64::from(period) / frequency.0;
    let periods = (time_s - start_s) * frequency.0;
    // The product may be rounded across the start of a period.
    let near = (periods as u32).min(u32::MAX - 2);
    let period = (near.saturating_sub(1)..=near + 1).rfind(|each| starts_s(*each) <= time_s)?;
    Some((period, (periods - f64::from(period)).max(0.0)))
}

impl Window {
    pub fn number_at(windows: &[Self], time_s: f64) -> Option<u32> {
        let index = windows.partition_point(|window| window.end_s <= time_s);
        windows.get(index).filter(|window| window.start_s <= time_s).map(|_| index as u32 + 1)
    }
}

/// One window for each span between the times at which a level changes.
#[doc(hidden)]
pub fn stages(
    levels: impl IntoIterator<Item = (f64, f64)>,
    start_s: f64,
    end_s: f64,
) -> Vec<Window> {
    let mut edges = vec![start_s];
    let mut last = None;
    for (time, level) in levels {
        if last.replace(level).is_some_and(|last| last != level) {
            edges.push(time);
        }
    }
    edges.push(end_s);
    edges.dedup();
    edges.windows(2).map(|edge| Window { start_s: edge[0], end_s: edge[1] }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(rows: &[(f64, f64)]) -> Signal {
        Signal::rows(rows.iter().map(|row| row.0).collect(), rows.iter().map(|row| row.1).collect())
    }

    #[test]
    fn rows_ramp_step_and_hold_their_ends() {
        let signal = rows(&[(1.0, 10.0), (3.0, 30.0), (3.0, -5.0), (4.0, -5.0)]);
        let values =
            [0.0, 2.0, 3.0, 9.0].map(|time| signal.at(time)).map(|(kpa, rate)| (kpa.0, rate.0));
        assert_eq!(values, [(10.0, 0.0), (20.0, 10.0), (-5.0, 0.0), (-5.0, 0.0)]);
        assert_eq!([0.0, 3.5, 4.0].map(|time| signal.window_at(time)), [Some(1), Some(1), None]);
    }

    #[test]
    fn cycles_start_from_their_first_pressure_and_have_a_window_each() {
        for (is_square, quarter) in [(false, 50.0), (true, 80.0)] {
            let signal =
                Signal::cycles([Kpa(20.0), Kpa(80.0)], Hertz(0.5), 1_000_000, 3.0, is_square);
            let values = [1.0, 3.5, 4.99999].map(|time| signal.at(time).0.0.round());
            assert_eq!(values, [20.0, quarter, 20.0]);
            let windows = [2.99, 3.0, 5.0, 2_000_003.0].map(|time| signal.window_at(time));
            assert_eq!(windows, [None, Some(1), Some(2), None]);
            assert_eq!(signal.window_count(), 1_000_000);
        }
    }

    #[test]
    fn a_longer_signal_has_windows_to_its_end() {
        let sine = Signal::sine(Kpa(20.0), Hertz(1.0)).round(Kpa(40.0)).lasting(5.5);
        assert_eq!((sine.at(5.25).0, sine.window_count()), (Kpa(60.0), 6));
        let steps = Signal::steps(&[10.0, 30.0], 1.0).lasting(5.5);
        assert_eq!((steps.at(5.25).0, steps.window_at(5.25)), (Kpa(30.0), Some(2)));
    }

    #[test]
    fn a_table_of_steps_has_a_window_for_each_stage() {
        let signal = rows(&[
            (0.0, 0.0),
            (0.0, 10.0),
            (1.0, 10.0),
            (2.0, 10.0),
            (2.0, 40.0),
            (5.0, 40.0),
            (5.0, 0.0),
        ]);
        assert_eq!(
            [0.0, 1.5, 2.0, 5.0].map(|time| signal.window_at(time)),
            [Some(1), Some(1), Some(2), None]
        );
    }
}
