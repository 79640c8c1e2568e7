//! Where the ball went, and how far that was from its target.

use std::fmt::Write;

use super::outer_loop::Tilt;
use super::task::Cm;

const MOMENTS_A_SECOND: f64 = 25.0;
/// The final error is the mean over this long.
const FINAL_S: f64 = 1.0;
/// An error is not given if the ball's place is unknown for more than this share of its time.
const MOST_UNKNOWN: f64 = 0.1;

#[derive(Debug, Clone, Copy)]
pub(super) struct Moment {
    /// From when the ball was first seen.
    pub time_s: f64,
    pub target: Cm,
    pub ball: Option<Cm>,
    /// The camera has been without the ball for long enough to level the plate.
    pub is_lost: bool,
    /// As it was commanded.
    pub tilt: Tilt,
}

impl Moment {
    /// A virtual ball's place is known even when its camera has lost it.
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
    /// By a fault or a signal.
    Stopped,
}

#[derive(Debug, Clone)]
pub(crate) struct Path {
    pub(super) moments: Vec<Moment>,
    pub end: End,
}

impl Path {
    /// It is filled in the control loop, which should not allocate.
    pub(super) fn for_seconds(seconds: f64) -> Self {
        Self {
            moments: Vec::with_capacity((seconds * MOMENTS_A_SECOND) as usize + 2),
            end: End::Stopped,
        }
    }

    /// Of each 25th of a second, it keeps the first moment with a ball, or else the first.
    pub(super) fn add(&mut self, moment: Moment) {
        let slot = |moment: &Moment| (moment.time_s * MOMENTS_A_SECOND + 1e-6) as u64;
        match self.moments.last_mut().filter(|last| slot(last) == slot(&moment)) {
            Some(last) if last.ball.is_none() && moment.ball.is_some() => *last = moment,
            Some(_) => {}
            None => self.moments.push(moment),
        }
    }

    pub fn duration_s(&self) -> f64 {
        self.moments.last().map_or(0.0, |last| last.time_s)
    }

    pub fn unseen_s(&self) -> f64 {
        self.moments.iter().filter(|moment| moment.is_lost).count() as f64 / MOMENTS_A_SECOND
    }

    pub fn final_error_cm(&self) -> f64 {
        self.mean_from(self.duration_s() - FINAL_S, |error| error)
    }

    /// Of the whole task, its start included.
    pub fn rmse_cm(&self) -> f64 {
        self.mean_from(0.0, |error| error * error).sqrt()
    }

    /// NaN unless the task was finished and mostly seen, as a part of it could flatter.
    fn mean_from(&self, from_s: f64, of: fn(f64) -> f64) -> f64 {
        let moments =
            &self.moments[self.moments.partition_point(|moment| moment.time_s < from_s)..];
        let unknown = moments.iter().filter(|moment| moment.is_unknown()).count();
        if self.end != End::Finished || unknown as f64 > MOST_UNKNOWN * moments.len() as f64 {
            return f64::NAN;
        }
        let errors = moments.iter().filter_map(Moment::error_cm);
        errors.clone().map(of).sum::<f64>() / errors.count() as f64
    }

    pub fn csv(&self) -> String {
        let mut csv =
            "time_s,target_x_cm,target_y_cm,ball_x_cm,ball_y_cm,tilt_x_deg,tilt_y_deg\n".to_owned();
        let pair = |pair: Cm| format!("{:.3},{:.3}", pair.x, pair.y);
        for Moment { time_s, target, ball, tilt, .. } in &self.moments {
            let (ball, tilt) = (ball.map_or(",".to_owned(), pair), pair(tilt.map(f64::to_degrees)));
            // A string takes whatever is written to it.
            let _ = writeln!(csv, "{time_s:.3},{},{ball},{tilt}", pair(*target));
        }
        csv
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::balance::report::figures;

    /// Ten seconds at 2 cm from the target, by a real camera that loses the ball from 1 s on.
    fn path(unseen_s: f64) -> Path {
        let mut path = Path { end: End::Finished, ..Path::for_seconds(10.0) };
        for time_s in (0..250).map(|count| f64::from(count) / 25.0) {
            let is_lost = (1.0..1.0 + unseen_s).contains(&time_s);
            let ball = (!is_lost).then_some(Cm::new(2.0, 0.0));
            path.add(Moment { time_s, target: Cm::zeros(), ball, is_lost, tilt: Tilt::zeros() });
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
