//! Extrapolates setpoints that arrive one at a time. A law needs their slope, and a reference on
//! the ticks between them.

use std::collections::VecDeque;
use std::time::Duration;

use bipneu_controller::{Kpa, KpaPerSecond};
use nalgebra::{Matrix3, Vector3};

/// Setpoints that are further apart than this are treated as steps.
const MAX_GAP: Duration = Duration::from_millis(70);
/// Setpoints that are closer together than this, as in a burst, are not used for the slope.
const MIN_GAP: Duration = Duration::from_millis(7);
const MIN_POINTS: usize = 4;
const MAX_POINTS: usize = 8;
/// Points older than this are used only if there would be too few without them.
const MAX_POINT_AGE: Duration = Duration::from_millis(180);
/// A change this many times as steep as any before it is a step.
const STEP_RATIO: f64 = 3.0;
/// The most that the extrapolated reference may differ from the last setpoint.
const MAX_LEAD: Kpa = Kpa(5.0);
/// After this many mean gaps with no setpoint, the reference holds the last setpoint.
const TIMEOUT_GAPS: f64 = 3.0;

/// A setpoint, and the parabola that predicts the reference after it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Extrapolation {
    kpa: Kpa,
    slope: KpaPerSecond,
    /// The second derivative, in kPa/s².
    acceleration: f64,
    since: Duration,
    valid_for_s: f64,
}

impl Extrapolation {
    pub fn at(&self, now: Duration) -> (Kpa, KpaPerSecond) {
        let age_s = now.saturating_sub(self.since).as_secs_f64();
        if age_s >= self.valid_for_s {
            return (self.kpa, KpaPerSecond(0.0));
        }
        let lead = (self.slope.0 + 0.5 * self.acceleration * age_s) * age_s;
        // The slope is zero once the lead is at its limit. Otherwise it would push the pressure
        // further.
        let slope =
            if lead.abs() < MAX_LEAD.0 { self.slope.0 + self.acceleration * age_s } else { 0.0 };
        (self.kpa + Kpa(lead.clamp(-MAX_LEAD.0, MAX_LEAD.0)), KpaPerSecond(slope))
    }
}

/// One channel's recent setpoints, oldest first.
#[derive(Debug, Clone, Default)]
pub(super) struct Stream(VecDeque<(Duration, Kpa)>);

impl Stream {
    pub fn add(&mut self, now: Duration, kpa: Kpa) -> Extrapolation {
        let gap = self.0.back().map(|(then, _)| now.saturating_sub(*then));
        let holds = self.0.back().is_some_and(|(_, last)| *last == kpa) && gap >= Some(MIN_GAP);
        if holds || gap.is_some_and(|gap| gap > MAX_GAP) || self.is_step(now, kpa) {
            self.0.clear();
        }
        if self.0.is_empty() || gap.is_some_and(|gap| gap >= MIN_GAP) {
            self.0.push_back((now, kpa));
        }
        while self.0.len() > MAX_POINTS
            || self.0.len() > MIN_POINTS && self.0[0].0 + MAX_POINT_AGE < now
        {
            self.0.pop_front();
        }
        let (slope, acceleration) = self.slope_and_acceleration().unwrap_or_default();
        Extrapolation {
            kpa,
            slope: KpaPerSecond(slope),
            acceleration,
            since: now,
            valid_for_s: TIMEOUT_GAPS * self.mean_gap_s(),
        }
    }

    fn mean_gap_s(&self) -> f64 {
        let span = self.0.back().zip(self.0.front()).map(|(last, first)| last.0 - first.0);
        span.unwrap_or_default().as_secs_f64() / (self.0.len().max(2) - 1) as f64
    }

    /// The slope between two points. Arrival times jitter, so no gap counts as shorter than the
    /// mean gap.
    fn segment_slope(&self, from: (Duration, Kpa), to: (Duration, Kpa)) -> f64 {
        (to.1 - from.1).0 / to.0.saturating_sub(from.0).as_secs_f64().max(self.mean_gap_s())
    }

    fn segment_slopes(&self) -> impl DoubleEndedIterator<Item = f64> {
        (1..self.0.len()).map(|index| self.segment_slope(self.0[index - 1], self.0[index]))
    }

    fn is_step(&self, now: Duration, kpa: Kpa) -> bool {
        let steepest = self.segment_slopes().map(f64::abs).reduce(f64::max);
        steepest.zip(self.0.back()).is_some_and(|(steepest, last)| {
            self.segment_slope(*last, (now, kpa)).abs() > STEP_RATIO * steepest
        })
    }

    /// The first and second derivative of a parabola fitted to the points. The slope of a fitted
    /// line would lag.
    fn slope_and_acceleration(&self) -> Option<(f64, f64)> {
        let (end, last) = *self.0.back().filter(|_| self.0.len() >= MIN_POINTS)?;
        let (mut normal, mut moments, unit_s) =
            (Matrix3::zeros(), Vector3::zeros(), self.mean_gap_s());
        for (time, kpa) in &self.0 {
            let x = -(end - *time).as_secs_f64() / unit_s;
            let powers = Vector3::new(1.0, x, x * x);
            normal += powers * powers.transpose();
            moments += powers * (*kpa - last).0;
        }
        let parabola = normal.lu().solve(&moments)?;
        let (slope, acceleration) = (parabola[1] / unit_s, 2.0 * parabola[2] / (unit_s * unit_s));
        // The last segment bounds the slope, so a ramp that has ended or reversed is not
        // extrapolated.
        let bound = 2.0 * self.segment_slopes().next_back()?;
        let bounded = slope.clamp(bound.min(0.0), bound.max(0.0));
        Some((bounded, if bounded == slope { acceleration } else { 0.0 }))
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use bipneu_controller::Demand;
    use bipneu_rig::metrics::{Metric, Pressure};
    use bipneu_rig::program::Reference;
    use bipneu_rig::{Laws, Rig, Run, Session, SessionOptions};
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The time, the reference and its slope on each 5 ms tick of 4 s.
    fn follow(hz: f64, jitter_s: f64, signal: impl Fn(f64) -> f64) -> Vec<(f64, f64, f64)> {
        let mut random = rand_xoshiro::SplitMix64::seed_from_u64(1);
        let (mut stream, mut ticks) = (Stream::default(), Vec::new());
        let mut arrivals = (0..)
            .map(|count| f64::from(count) / hz)
            .map(|sent| (sent, sent + jitter_s * random.random::<f64>()))
            .peekable();
        let mut extrapolation = None;
        for now in (0..800).map(|tick| f64::from(tick) * 0.005) {
            while let Some((sent, came)) = arrivals.next_if(|(_, came)| *came <= now) {
                extrapolation = Some(stream.add(Duration::from_secs_f64(came), Kpa(signal(sent))));
            }
            let seen =
                extrapolation.map(|extrapolation| extrapolation.at(Duration::from_secs_f64(now)));
            ticks.extend(seen.map(|(kpa, slope)| (now, kpa.0, slope.0)));
        }
        ticks
    }

    #[test]
    fn a_sine_gets_its_slope_at_any_rate_and_through_jitter() {
        for (hz, jitter_s) in [(40.0, 0.002), (60.0, 0.0), (60.0, 0.004), (1000.0, 0.0005)] {
            let ticks = follow(hz, jitter_s, |time| 50.0 * (PI * time).sin());
            let mean = |error: &dyn Fn(&(f64, f64, f64)) -> f64| {
                ticks[100..].iter().map(|tick| error(tick).abs()).sum::<f64>() / 700.0
            };
            let off = mean(&|(time, kpa, _)| kpa - 50.0 * (PI * time).sin());
            let slope_off = mean(&|(time, _, slope)| slope - 50.0 * PI * (PI * time).cos());
            assert!(off < 0.4 && slope_off < 8.0, "{hz} Hz: {off} kPa, {slope_off} kPa/s");
        }
    }

    #[test]
    fn a_streamed_sine_has_at_most_twice_the_error_of_a_local_sine() {
        for law in ["pid", "dm-smc", "nmpc", "mi-nmpc", "adaptive"] {
            let run = Run::new(Rig::load("paper", &[]).unwrap())
                .with_law(Laws::default().find(law).unwrap());
            let run = run.with_reference(&Reference::parse("sine:0.5").unwrap(), None).unwrap();
            let sine = |time: f64| 50.0 * (PI * time).sin();
            // The error is measured against the sine as it is sent, so it includes the delay.
            let (mut streamed, ticks) = (0.0, follow(60.0, 0.002, sine));
            let mut session = Session::open(&run, SessionOptions::new()).unwrap();
            for &(time, kpa, slope) in &ticks {
                session.channels_mut()[0].set_demand(Demand::Track(Kpa(kpa), KpaPerSecond(slope)));
                session.step().unwrap();
                let truth = session.channels()[0].row().truth.unwrap();
                streamed += (truth.0 - sine(time)).abs() / ticks.len() as f64;
            }
            let local = Session::play(&run, SessionOptions::new()).unwrap();
            let local = local.worst(Pressure::True, Metric::AverageError).unwrap().1.mean;
            assert!(streamed <= 2.0 * local, "{:?}: {streamed} against {local}", run.law);
        }
    }

    #[test]
    fn steps_get_no_slope_and_no_overshoot() {
        let stairs =
            |time: f64| 40.0 * (time / 0.3).floor().min(4.0) - if time > 3.0 { 200.0 } else { 0.0 };
        for hz in [2.0, 10.0, 60.0, 500.0] {
            for (time, kpa, slope) in follow(hz, 0.001, stairs) {
                assert_eq!((kpa % 40.0, slope), (0.0, 0.0), "{hz} Hz at {time} s");
            }
        }
    }

    #[test]
    fn a_steep_ramp_that_ends_is_pushed_no_further_than_the_lead() {
        for hz in [10.0, 20.0, 60.0] {
            let ticks = follow(hz, 0.0, |time| (30.0 * (time * hz).round()).min(120.0));
            let pushed: f64 = ticks
                .iter()
                .filter(|(_, kpa, _)| *kpa >= 120.0)
                .map(|(.., slope)| slope * 0.005)
                .sum();
            // A slope lasts for at least one tick.
            assert!(
                pushed <= MAX_LEAD.0 + 30.0 * hz * 0.005 && (hz > 10.0 || pushed == 0.0),
                "{hz} Hz: {pushed}"
            );
        }
    }

    #[test]
    fn an_earlier_jump_does_not_hide_the_next() {
        let levels = [0.0, 90.0, 90.0, 90.0, 30.0];
        let ticks = follow(60.0, 0.0, |time| levels[((time * 60.0).round() as usize).min(4)]);
        assert!(ticks.iter().all(|(_, kpa, slope)| levels.contains(kpa) && *slope == 0.0));
    }

    #[test]
    fn a_step_on_a_ramp_gets_no_more_than_the_ramps_slope() {
        let ticks = follow(60.0, 0.0, |time| 10.0 * time + if time > 2.0 { 80.0 } else { 0.0 });
        assert!(ticks.iter().all(|(.., slope)| (0.0..10.1).contains(slope)));
        assert!(ticks[790].2 > 9.9);
    }

    #[test]
    fn a_stream_that_stops_holds_its_last_setpoint() {
        let mut stream = Stream::default();
        let mut add =
            |count: u32| stream.add(Duration::from_millis(20) * count, Kpa(f64::from(count)));
        let extrapolation = (0..10).map(&mut add).last().unwrap();
        assert!((extrapolation.at(Duration::from_millis(190)).0.0 - 9.5).abs() < 1e-6);
        assert_eq!(extrapolation.at(Duration::from_millis(250)), (Kpa(9.0), KpaPerSecond(0.0)));
    }
}
