//! Where the ball went, and how far that was from its target.

use std::fmt::Write;

use super::outer_loop::Tilt;
use super::task::Cm;

const SAMPLE_RATE_HZ: f64 = 25.0;
/// The final error is the mean over this long.
const FINAL_S: f64 = 1.0;
/// No error is reported if the ball's position is unknown for more than this fraction of the time.
const MAX_UNKNOWN: f64 = 0.1;

#[derive(Debug, Clone, Copy)]
pub(super) struct PathSample {
    /// The time since the ball was first seen.
    pub time_s: f64,
    pub target: Cm,
    pub ball: Option<Cm>,
    /// The camera has not seen the ball for so long that the plate is levelled.
    pub is_lost: bool,
    /// The commanded tilt.
    pub tilt: Tilt,
}

impl PathSample {
    /// A virtual ball's position is known even when the camera has lost it.
    pub fn is_unknown(&self) -> bool {
        self.is_lost && self.ball.is_none()
    }

    pub fn error_cm(&self) -> Option<f64> {
        self.ball.map(|ball| (ball - self.target).norm())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum End {
    Finished,
    BallLost,
    /// A fault or a signal stopped the run.
    Stopped,
}

#[derive(Debug, Clone)]
pub(crate) struct Path {
    pub(super) samples: Vec<PathSample>,
    pub end: End,
}

impl Path {
    /// Reserves memory for the whole task, because the control loop should not allocate.
    pub(super) fn for_seconds(seconds: f64) -> Self {
        Self {
            samples: Vec::with_capacity((seconds * SAMPLE_RATE_HZ) as usize + 2),
            end: End::Stopped,
        }
    }

    /// Keeps one sample for each 1/25 s: the first that has a ball, or else the first.
    pub(super) fn add(&mut self, sample: PathSample) {
        let slot = |sample: &PathSample| (sample.time_s * SAMPLE_RATE_HZ + 1e-6) as u64;
        match self.samples.last_mut().filter(|last| slot(last) == slot(&sample)) {
            Some(last) if last.ball.is_none() && sample.ball.is_some() => *last = sample,
            Some(_) => {}
            None => self.samples.push(sample),
        }
    }

    pub fn duration_s(&self) -> f64 {
        self.samples.last().map_or(0.0, |last| last.time_s)
    }

    pub fn unseen_s(&self) -> f64 {
        self.samples.iter().filter(|sample| sample.is_lost).count() as f64 / SAMPLE_RATE_HZ
    }

    pub fn final_error_cm(&self) -> f64 {
        self.mean_from(self.duration_s() - FINAL_S, |error| error)
    }

    /// The root-mean-square error over the whole task, including its start.
    pub fn rmse_cm(&self) -> f64 {
        self.mean_from(0.0, |error| error * error).sqrt()
    }

    /// Returns NaN unless the task finished with the ball mostly visible. Partial data could make
    /// the error look too small.
    fn mean_from(&self, from_s: f64, of: fn(f64) -> f64) -> f64 {
        let samples =
            &self.samples[self.samples.partition_point(|sample| sample.time_s < from_s)..];
        let unknown = samples.iter().filter(|sample| sample.is_unknown()).count();
        if self.end != End::Finished || unknown as f64 > MAX_UNKNOWN * samples.len() as f64 {
            return f64::NAN;
        }
        let errors = samples.iter().filter_map(PathSample::error_cm);
        errors.clone().map(of).sum::<f64>() / errors.count() as f64
    }

    pub fn csv(&self) -> String {
        let mut csv =
            "time_s,target_x_cm,target_y_cm,ball_x_cm,ball_y_cm,tilt_x_deg,tilt_y_deg\n".to_owned();
        let pair = |pair: Cm| format!("{:.3},{:.3}", pair.x, pair.y);
        for PathSample { time_s, target, ball, tilt, .. } in &self.samples {
            let (ball, tilt) = (ball.map_or(",".to_owned(), pair), pair(tilt.map(f64::to_degrees)));
            // Writing to a `String` cannot fail.
            let _ = writeln!(csv, "{time_s:.3},{},{ball},{tilt}", pair(*target));
        }
        csv
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::balance::report::figures;

    /// Ten seconds at 2 cm from the target. The camera loses the ball at 1 s, for `unseen_s`.
    fn path(unseen_s: f64) -> Path {
        let mut path = Path { end: End::Finished, ..Path::for_seconds(10.0) };
        for time_s in (0..250).map(|count| f64::from(count) / 25.0) {
            let is_lost = (1.0..1.0 + unseen_s).contains(&time_s);
            let ball = (!is_lost).then_some(Cm::new(2.0, 0.0));
            path.add(PathSample {
                time_s,
                target: Cm::zeros(),
                ball,
                is_lost,
                tilt: Tilt::zeros(),
            });
        }
        path
    }

    #[test]
    fn a_ball_that_was_long_out_of_sight_has_no_rmse() {
        assert_eq!(figures(&path(0.0)), "final error 2.00 cm, RMSE 2.00 cm");
        assert_eq!(
            figures(&path(0.8)),
            "final error 2.00 cm, RMSE 2.00 cm, out of sight for 0.8 s"
        );
        assert_eq!(
            figures(&path(6.0)),
            "final error 2.00 cm, RMSE unknown, out of sight for 6.0 s"
        );
    }
}
