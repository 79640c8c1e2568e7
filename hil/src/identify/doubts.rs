//! Why a calibration may not be trusted.

use bipneu_controller::Duty;

use super::calibration::{Calibration, USUAL_NOISE_KPA};
use super::conductances::Estimate;
use super::log::{Log, Segment};

/// A model that misses by this many times the noise describes something else, so none of it is kept.
const HOPELESS: f64 = 8.0;
const LONGEST_SAMPLE_GAP_S: f64 = 0.06;
/// A valve that is wide open moves the pressure by more than this, in kPa.
const CLEAR_CHANGE_KPA: f64 = 5.0;

impl Calibration {
    pub fn warning(&self) -> Option<String> {
        self.misfit().or_else(|| {
            let (rival, Estimate { value, .. }) = self.rivals.first()?;
            Some(format!(
                "the data barely tell a weak supply from a line that sags: `{}` = {value:.1} fits about as well. \
                 Check the supply against your regulator's gauge",
                rival.key()
            ))
        })
    }

    pub(super) fn misfit(&self) -> Option<String> {
        let gap_s = self.log.sample_gap_s();
        if gap_s > LONGEST_SAMPLE_GAP_S {
            return Some(format!(
                "the samples are {gap_s:.2} s apart, so the valves' figures may be far off. Log at 20 Hz or more"
            ));
        }
        if let Some(doubt) = misreading(&self.log, &self.segments) {
            return Some(doubt.to_owned());
        }
        let residual =
            self.residual_kpa.filter(|residual| *residual > 1.3 * self.noise_kpa + 0.1)?;
        let remedy = if self.is_hopeless() {
            "Check that the load is rigid and tight, and that a log's pressures are gauge ones in the unit that it names"
        } else {
            "Calibrate on a rigid load and a steady supply; a log's readings must not be filtered or repeated"
        };
        let noise = match self.log.noise_kpa(&self.segments) {
            Some(noise) => format!("the noise is only {noise:.2}"),
            None => "no stretch with the valve shut shows the noise".to_owned(),
        };
        Some(format!("the model misses the samples by {residual:.2} kPa, and {noise}. {remedy}"))
    }

    pub(super) fn is_hopeless(&self) -> bool {
        self.residual_kpa
            .is_some_and(|residual| residual > HOPELESS * self.noise_kpa.max(USUAL_NOISE_KPA))
    }
}

/// Of a log whose columns mean something else than they say.
fn misreading(log: &Log, segments: &[Segment]) -> Option<&'static str> {
    let most_duty = segments.iter().map(|each| each.command.duty.percent()).fold(0.0, f64::max);
    let gain = |segment: &Segment| {
        let samples = log.of(segment);
        segment.command.mode.sign() * (samples[samples.len() - 1].kpa - samples[0].kpa)
    };
    let gained: f64 =
        segments.iter().filter(|each| each.command.duty == Duty::FULL).map(gain).sum();
    if most_duty > 0.0 && most_duty <= 1.0 {
        Some("no duty is over 1 %. Give duties in percent, from 0 to 100")
    } else if gained < -CLEAR_CHANGE_KPA {
        Some(
            "the pressure falls when it should inflate, or rises when it should deflate. Mode 1 is inflate",
        )
    } else {
        None
    }
}
