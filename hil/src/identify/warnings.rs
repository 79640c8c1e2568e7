//! Warnings that a calibration may be unreliable.

use bipneu_controller::Duty;

use super::calibration::{Calibration, TYPICAL_NOISE_KPA, exceeds_noise};
use super::conductances::{Estimate, min_open_duty};
use super::log::{Log, Segment};

/// A model whose residual exceeds this multiple of the noise does not describe the channel, so all
/// of it is discarded.
const MAX_RESIDUAL_TO_NOISE: f64 = 8.0;
const MAX_SAMPLE_GAP_S: f64 = 0.06;
/// A fully open valve changes the pressure by more than this.
const CLEAR_CHANGE_KPA: f64 = 5.0;

impl Calibration {
    pub(super) fn warnings(&self) -> Option<String> {
        let first = self.poor_fit_warning().or_else(|| self.partly_open_warning());
        let all = [first.or_else(|| self.supply_warning()), self.unmeasured_warning()];
        all.into_iter().flatten().reduce(|first, next| format!("{first}. Also, {next}"))
    }

    fn supply_warning(&self) -> Option<String> {
        let (alternative, Estimate { value, .. }) = self.alternatives.first()?;
        Some(format!(
            "the data barely tell a weak supply from supply droop: `{}` = {value:.1} fits about as well. \
             Check the supply against your regulator's gauge",
            alternative.key()
        ))
    }

    /// A log that gives no valve at all has messages of its own.
    fn unmeasured_warning(&self) -> Option<String> {
        let has_a_valve = super::MODES.iter().any(|mode| !self.spools[*mode].maps.is_empty());
        Some(format!(
            "the sensor's lag, the tube and the movement of the dead zones were not measured: {}",
            self.no_fit.filter(|_| has_a_valve)?.reason()
        ))
    }

    fn partly_open_warning(&self) -> Option<String> {
        let duties = super::MODES.map(|mode| min_open_duty(mode, &self.log, &self.segments));
        let duty = duties.into_iter().find(|duty| *duty < Duty::FULL)?;
        Some(format!(
            "the flow valve was seldom fully open, so a conductance comes from duties of {:.0} % and up, and may be too low. \
             Calibrate on a larger load, or with wider limits",
            duty.percent()
        ))
    }

    pub(super) fn poor_fit_warning(&self) -> Option<String> {
        let gap_s = self.log.sample_gap_s();
        let slow = (gap_s > MAX_SAMPLE_GAP_S).then(|| format!(
            "the samples are {gap_s:.2} s apart, so the valves' parameters may be far off. Log at 20 Hz or more"
        ));
        let convention = wrong_convention(&self.log, &self.segments).map(str::to_owned);
        match (convention.or_else(|| self.misfit_warning()), slow) {
            (Some(cause), Some(slow)) => Some(format!("{cause}. Also, {slow}")),
            (cause, slow) => cause.or(slow),
        }
    }

    fn misfit_warning(&self) -> Option<String> {
        // The fit of the whole record has its own test, which allows for the valve's pulses.
        let residual = self.residual_kpa.filter(|_| self.dynamics.is_none());
        let residual = residual.filter(|residual| exceeds_noise(*residual, self.noise_kpa))?;
        let remedy = if self.is_unusable() {
            "Check that the load is rigid and airtight, and that a log holds gauge pressures in the unit that it names"
        } else {
            "Calibrate on a rigid load and a steady supply; a log's readings must not be filtered or repeated"
        };
        let noise = match self.log.noise_kpa(&self.segments) {
            Some(noise) => format!("the noise is only {noise:.2}"),
            None => "no segment with the valve shut shows the noise".to_owned(),
        };
        Some(format!("the model misses the samples by {residual:.2} kPa, and {noise}. {remedy}"))
    }

    pub(super) fn is_unusable(&self) -> bool {
        self.residual_kpa.is_some_and(|residual| {
            residual > MAX_RESIDUAL_TO_NOISE * self.noise_kpa.max(TYPICAL_NOISE_KPA)
        })
    }
}

/// Detects a log whose duty or mode column follows another convention, and describes the mistake.
fn wrong_convention(log: &Log, segments: &[Segment]) -> Option<&'static str> {
    let max_duty = segments.iter().map(|each| each.command.duty.percent()).fold(0.0, f64::max);
    let gain = |segment: &Segment| {
        let samples = log.of(segment);
        segment.command.mode.sign() * (samples[samples.len() - 1].kpa - samples[0].kpa)
    };
    let gained: f64 =
        segments.iter().filter(|each| each.command.duty == Duty::FULL).map(gain).sum();
    if max_duty > 0.0 && max_duty <= 1.0 {
        Some("no duty is over 1 %. Give duties in percent, from 0 to 100")
    } else if gained < -CLEAR_CHANGE_KPA {
        Some(
            "the pressure falls when it should inflate, or rises when it should deflate. Mode 1 is inflate",
        )
    } else {
        None
    }
}
