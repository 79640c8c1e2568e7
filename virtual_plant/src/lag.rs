//! A first-order lag, solved exactly, so that no time constant is too short for a step.

use std::time::Duration;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Lag {
    time_s: f64,
}

impl Lag {
    /// `None` for a time of zero, which switches an effect off.
    pub fn new(time: Duration) -> Option<Self> {
        (!time.is_zero()).then_some(Self { time_s: time.as_secs_f64() })
    }

    pub fn follow(self, output: f64, input: f64, seconds: f64) -> f64 {
        input + (output - input) * libm::exp(-seconds / self.time_s)
    }

    /// Like [`Self::follow`], for an input that moved linearly from the first value to the second.
    pub fn follow_ramp(self, output: f64, [from, to]: [f64; 2], seconds: f64) -> f64 {
        let ramp_error = (to - from) / seconds * self.time_s;
        self.follow(output, from - ramp_error, seconds) + (to - from)
    }
}
