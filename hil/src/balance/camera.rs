//! Where the outer loop's frames come from.

use bipneu_rig::Reading;

use super::task::Cm;

pub(crate) trait Camera: Send {
    /// The ball's position in the newest frame since the last call, if that frame shows the ball.
    fn poll(&mut self, time_s: f64, bellows: &[Reading]) -> Option<Cm>;

    /// The ball's position, if it is known. Only the report uses it, not the controller.
    fn ball(&self) -> Option<Cm>;

    fn has_fallen(&self) -> bool {
        false
    }

    fn asks_for_stop(&self) -> bool {
        false
    }
}
