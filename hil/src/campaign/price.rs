//! Promise 5: the limiter costs little tracking on the paper's rig.

use bipneu_formats::Result;
use bipneu_rig::metrics::{Metric, Pressure};
use bipneu_rig::program::Reference;
use bipneu_rig::{Laws, Rig, Run, Session, SessionOptions};

use super::Violation;
use crate::replay::replay;

const REFERENCES: [&str; 4] = ["multi-step", "sine:0.1", "sine:0.25", "sine:0.5"];
/// The true average error in kPa for each reference, with seed 1, of release 0.1.0, which had no limiter.
const WITHOUT_LIMITER: [(&str, [f64; 4]); 5] = [
    ("pid", [1.083, 0.429, 0.543, 1.185]),
    ("dm-smc", [1.161, 0.308, 0.461, 0.724]),
    ("nmpc", [0.898, 0.262, 0.328, 0.407]),
    ("mi-nmpc", [0.846, 0.147, 0.190, 0.246]),
    ("adaptive", [0.843, 0.149, 0.212, 0.250]),
];
const MAX_RATIO: f64 = 1.05;

/// Of the campaign's settings, only the tolerances apply, as any other would make another rig of it.
pub(super) fn check(settings: &[String]) -> Result<Vec<Violation>> {
    let tolerances: Vec<_> =
        settings.iter().filter(|setting| setting.starts_with("tolerances.")).cloned().collect();
    let (paper, mut violations) = (Run::new(Rig::load("paper", &tolerances)?), Vec::new());
    for (law, errors) in WITHOUT_LIMITER {
        for (reference, before) in REFERENCES.into_iter().zip(errors) {
            let run = paper
                .clone()
                .with_law(Laws::default().find(law)?)
                .with_reference(&Reference::parse(reference)?, None)?;
            let outcome = Session::play(&run, SessionOptions::new().log_events(false))?;
            let error = outcome
                .worst(Pressure::True, Metric::AverageError)
                .map_or(f64::INFINITY, |(_, error)| error.mean);
            if error > MAX_RATIO * before && !outcome.interrupted {
                let promise = format!(
                    "none: the average error is {error:.3} kPa, and {before} kPa without the limiter"
                );
                violations.push(Violation { number: 5, promise, replay: replay(&run) });
            }
        }
    }
    Ok(violations)
}
