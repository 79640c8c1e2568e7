//! Draws the plant and the reference of each episode.

use std::sync::Arc;

use bipneu_rig::program::{Playback, Reference};
use bipneu_rig::{Problem, Rig, Run};
use pyo3::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Episode;
use crate::errors::{input_error, refuse};
use crate::plan::Plan;

/// A random reference stays within this share of the channel's limits.
const LIMIT_SHARE: f64 = 0.75;
/// How long each level of a random staircase is held.
const STAGE_S: f64 = 1.5;
const SINE_HZ: std::ops::Range<f64> = 0.1..0.8;
/// The amplitude of a random sine, as a share of the range of references.
const SINE_SHARE: std::ops::Range<f64> = 0.05..0.25;
const MAX_EPISODE_S: f64 = 3600.0;

/// A key that is drawn, with its lowest and highest value.
type Range = (String, f64, f64);

/// What all episodes of an environment have in common.
#[pyclass(frozen, module = "bipneu._native")]
#[derive(Clone)]
pub(crate) struct Task {
    pub plan: Plan,
    rig: Arc<Rig>,
    channel: usize,
    ranges: Vec<Range>,
    /// The reference of every episode, unless each draws its own.
    reference: Option<Arc<Reference>>,
    pub step_s: f64,
    pub episode_s: f64,
}

#[pymethods]
impl Task {
    #[new]
    fn new(
        plan: &Plan,
        ranges: Vec<Range>,
        reference: Option<&str>,
        step_s: f64,
        episode_s: f64,
    ) -> PyResult<Self> {
        let Some(rig) = plan.local_rig().cloned() else {
            return refuse(
                "an environment sets duties, which a served rig does not take",
                "run it on the rig's own computer",
            );
        };
        let period_s = 1.0 / rig.common.rates.control.0;
        let ticks = step_s / period_s;
        if !(ticks >= 0.5 && (ticks - ticks.round()).abs() < 1e-6) {
            return refuse(
                format!("`step_s` cannot be {step_s}"),
                format!("give a multiple of the rig's control period, {period_s} s"),
            );
        } else if !(step_s..=MAX_EPISODE_S).contains(&episode_s) {
            return refuse(
                format!("`episode_s` cannot be {episode_s}"),
                "give one step to one hour",
            );
        }
        let load = || {
            let read = |name| Reference::played_on(&rig, name, Playback::default()).map(Arc::new);
            let channel = rig.select_channel(plan.channels().unwrap_or("1"))?;
            let ranges = ranges.into_iter().filter(|_| rig.is_virtual());
            let task = Self {
                plan: plan.clone(),
                channel,
                reference: reference.map(read).transpose()?,
                rig: Arc::clone(&rig),
                ranges: ranges
                    .map(|range| checked(range, &rig, channel))
                    .collect::<Result<_, _>>()?,
                step_s,
                episode_s,
            };
            task.episode(0).map(|_| task)
        };
        load().map_err(input_error)
    }

    /// The same seed always gives the same episode.
    fn draw(&self, seed: u64) -> PyResult<Episode> {
        self.episode(seed).map_err(input_error)
    }
}

impl Task {
    pub fn episode(&self, seed: u64) -> Result<Episode, Problem> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let (next_seed, noise_seed) = (random.random(), random.random::<u32>().into());
        let mut draw = |(key, low, high): &Range| {
            format!("{key}={}", (low + (high - low) * random.random::<f64>()).clamp(*low, *high))
        };
        let settings: Vec<_> = self.ranges.iter().map(&mut draw).collect();
        let rig = if settings.is_empty() {
            Arc::clone(&self.rig)
        } else {
            self.rig.with(&settings)?.into()
        };
        let reference = match &self.reference {
            Some(reference) => Arc::clone(reference),
            None => Reference::parse(&self.draw_reference(&rig, &mut random))?.into(),
        };
        let run = Run::new(rig).with_seed(noise_seed);
        let run = run.with_reference(&reference, Some(&self.channel.to_string()))?;
        Episode::new(self, run, settings, next_seed)
    }

    /// A staircase or a sine, as `hil run --reference` takes it.
    fn draw_reference(&self, rig: &Rig, random: &mut Xoshiro256PlusPlus) -> String {
        let limits = rig.channel(self.channel).control.limits;
        let span = LIMIT_SHARE * (limits.max.0 - limits.min.0);
        let low = (LIMIT_SHARE * limits.min.0).max(limits.min.0);
        if random.random_bool(0.5) {
            let stages = 0..(self.episode_s / STAGE_S).ceil() as u32;
            let levels = stages.map(|_| format!("{:.1}", low + span * random.random::<f64>()));
            return format!("steps:{}:{STAGE_S}", levels.collect::<Vec<_>>().join(","));
        }
        let hz = random.random_range(SINE_HZ);
        let capped = limits.max_rate.map_or(span, |cap| 0.9 * cap.0 / (std::f64::consts::TAU * hz));
        let amplitude = (span * random.random_range(SINE_SHARE)).min(capped);
        let centre = low + amplitude + (span - 2.0 * amplitude) * random.random::<f64>();
        // Rounding the amplitude down keeps the sine within a limit of 0 kPa.
        let (amplitude, centre) =
            ((10.0 * amplitude).floor() / 10.0, (10.0 * centre).ceil() / 10.0);
        format!("sine:{hz:.2}:{amplitude}:{centre}")
    }
}

/// Finds a bad range now, and not in the middle of a training. A channel's key is then drawn in that
/// channel's table, because a value there would override one for the whole rig.
fn checked((key, low, high): Range, rig: &Rig, channel: usize) -> Result<Range, Problem> {
    if !(low <= high && (high - low).is_finite()) {
        let message = format!("the range of `{key}` cannot be {low} to {high}");
        return Err(Problem::new(message, "give two numbers, the lower one first"));
    }
    let takes = |key: &str| {
        [low, high].iter().try_for_each(|end| rig.with(&[format!("{key}={end}")]).map(drop))
    };
    let own = format!("channel.{channel}.{key}");
    match takes(&own) {
        Ok(()) => Ok((own, low, high)),
        Err(_) => takes(&key).map(|()| (key, low, high)),
    }
}
