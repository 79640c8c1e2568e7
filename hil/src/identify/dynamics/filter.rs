//! Keeps a simulation near the samples, and says how large each sample's error may well be.
//!
//! A command takes effect with the next pulse of the PWM, at a time that no log shows. So each change
//! adds an unknown bit of air, and a free simulation would drift away. This is a Kalman filter for
//! that one unknown. Its gains stay fixed during a fit, which could otherwise lower its errors by
//! making the filter doubt everything.

use super::FittedChannel;
use super::simulation::{Activity, RELEASE_PCT, Simulation};
use crate::identify::edge_ramps::MAX_STICTION_PCT;
use crate::identify::log::Log;

/// The standard deviation of the wait for the next pulse at 100 Hz. An averaged valve has only the bus's.
const PULSED_JITTER_S: f64 = 0.0029;
const AVERAGED_JITTER_S: f64 = 0.0005;
/// A change takes this long to show, beyond the lags.
const SPREAD_S: f64 = 0.008;
/// The opening that a valve may or may not have, if it is not known whether it sticks.
const STICKING_OPENING: f64 = 0.3;
/// An error of more than this many standard deviations counts for less than its square.
const OUTLIER: f64 = 4.0;

/// How far the model is believed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Trust {
    /// For a first guess: each sample is predicted from the few before it, and any valve may stick.
    Low,
    High,
}

impl Trust {
    /// The relative error of a flow, and the drift in kPa over one second, that the model may have.
    fn process_noise(self) -> (f64, f64) {
        if self == Self::Low { (0.3, 1.0) } else { (0.02, 0.1) }
    }
}

#[derive(Debug, Clone, Copy)]
struct Weight {
    gain: f64,
    deviation_kpa: f64,
}

/// One weight for each sample.
pub(super) struct Filter(Vec<Weight>);

impl Filter {
    pub fn tuned(channel: &FittedChannel, log: &Log, noise_kpa: f64, trust: Trust) -> Self {
        let (flow_share, drift_kpa) = trust.process_noise();
        let jitter_s = if channel.is_pulsed { PULSED_JITTER_S } else { AVERAGED_JITTER_S };
        let lag_s = channel.lag_s.max(0.0);
        // The variances of the air that the filter tracks, and of the air that has not shown yet.
        let (mut variance, mut unseen, mut weights) = (noise_kpa * noise_kpa, 0.0, Vec::new());
        run(channel, log, |_, simulation, activity| {
            unseen += activity.rate_jumps * jitter_s * jitter_s;
            // Before a tube, that air first fills only the valves' end.
            let surge = 0.3 * unseen * (simulation.near_gain() - 1.0).powi(2);
            let shown = unseen
                * -libm::expm1(-activity.seconds / (SPREAD_S + lag_s + simulation.tube_lag_s()));
            unseen -= shown;
            let (furthest_pct, stiction_pct) = (simulation.furthest_pct, channel.stiction_pct);
            let may_stick = match trust {
                Trust::Low => furthest_pct < MAX_STICTION_PCT,
                Trust::High => {
                    stiction_pct > RELEASE_PCT
                        && (furthest_pct - stiction_pct).abs() < 0.5 * RELEASE_PCT
                }
            };
            let moved_kpa = flow_share * (activity.valve_kpa + activity.leak_kpa)
                + if may_stick { STICKING_OPENING * activity.open_kpa } else { 0.0 };
            variance += shown + moved_kpa * moved_kpa + drift_kpa * drift_kpa * activity.seconds;
            // The ripple is a sawtooth, which the sensor's lag smooths.
            let ripple = activity.ripple_kpa.powi(2) / 12.0 / (1.0 + (400.0 * lag_s).powi(2));
            let across = (flow_share * simulation.across_kpa).powi(2);
            let total = variance + noise_kpa * noise_kpa + ripple + surge + across;
            let weight = Weight { gain: variance / total, deviation_kpa: total.sqrt() };
            variance *= 1.0 - weight.gain;
            weights.push(weight);
            weight.gain
        });
        Self(weights)
    }

    /// Each sample minus its prediction.
    pub fn errors_kpa(&self, channel: &FittedChannel, log: &Log) -> Vec<f64> {
        run(channel, log, |index, _, _| self.0[index].gain)
    }

    /// The errors in standard deviations.
    pub fn scaled(&self, mut errors_kpa: Vec<f64>) -> Vec<f64> {
        for (error, weight) in errors_kpa.iter_mut().zip(&self.0) {
            let deviations = *error / weight.deviation_kpa;
            *error = deviations / (1.0 + (deviations / OUTLIER).powi(2)).sqrt().sqrt();
        }
        errors_kpa
    }
}

fn run(
    channel: &FittedChannel,
    log: &Log,
    mut gain: impl FnMut(usize, &Simulation, Activity) -> f64,
) -> Vec<f64> {
    let Some(first) = log.samples.first() else { return Vec::new() };
    let mut simulation = Simulation::new(channel, log.changes(), first.time_s, first.kpa);
    let mut errors_kpa = Vec::with_capacity(log.samples.len());
    for (index, sample) in log.samples.iter().enumerate() {
        let activity = simulation.advance_to(sample.time_s);
        let error_kpa = sample.kpa - simulation.sensed_kpa;
        simulation.correct(gain(index, &simulation, activity) * error_kpa);
        errors_kpa.push(error_kpa);
    }
    errors_kpa
}
