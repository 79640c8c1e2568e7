//! Where the outer loop's frames come from.

use super::task::Cm;
use crate::pilot::Reading;

pub(crate) trait Camera: Send {
    /// The newest frame since the last call, if it shows the ball.
    fn look(&mut self, time_s: f64, bellows: &[Reading]) -> Option<Cm>;

    /// Where the ball is, as far as that is known. It is for the record alone.
    fn ball(&self) -> Option<Cm>;

    fn has_fallen(&self) -> bool {
        false
    }

    fn asks_for_stop(&self) -> bool {
        false
    }
}
