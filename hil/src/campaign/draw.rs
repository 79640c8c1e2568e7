//! Draws one random run of a campaign. Every choice can be written on a command line, so the run
//! can be replayed.

use std::ops::RangeInclusive;
use std::time::Duration;

use bipneu_formats::Result;
use bipneu_rig::program::Reference;
use bipneu_rig::{Injection, Rig, Run};
use bipneu_virtual_plant::Fault;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Campaign;

/// The highest reference in a run with a fault.
const MAX_FAULT_REFERENCE_KPA: f64 = 100.0;
/// The limit that the true pressure must never exceed in a run with a fault.
pub(super) const LIMIT_KPA: f64 = 150.0;
const SHARE_OF_HEALTHY_RUNS: f64 = 0.25;

const SHARE_OF_IMPERFECT_RUNS: f64 = 0.3;
const IMPERFECTIONS: [(&str, RangeInclusive<f64>); 4] = [
    ("load.cooling_time_s", 0.5..=3.0),
    ("load.hysteresis_pct", 0.0..=5.0),
    ("load.creep_pct", 0.0..=3.0),
    ("sensor.lag_ms", 0.0..=2.0),
];

pub(super) struct Rigs {
    one_channel: [Rig; 2],
    full: Rig,
}

impl Rigs {
    pub fn load() -> Result<Self> {
        Ok(Self {
            one_channel: [Rig::load("paper", &[])?, Rig::load("syringe", &[])?],
            full: Rig::load("full", &[])?,
        })
    }
}

struct Sampler(Xoshiro256PlusPlus);

impl Sampler {
    /// A value in `range`, rounded to two decimals. It is often an end of the range, because
    /// extreme values are the most likely to break a promise.
    fn within(&mut self, range: RangeInclusive<f64>) -> f64 {
        match self.0.random_range(0..6) {
            0 => *range.start(),
            1 => *range.end(),
            _ => (self.0.random_range(range) * 100.0).round() / 100.0,
        }
    }

    fn one_of<'a, T>(&mut self, choices: &'a [T]) -> &'a T {
        &choices[self.0.random_range(0..choices.len() as u32) as usize]
    }

    fn chance(&mut self, share: f64) -> bool {
        self.0.random_bool(share)
    }
}

pub(super) fn draw(campaign: &Campaign, rigs: &Rigs, number: u64) -> Result<Run> {
    let mut sampler =
        Sampler(Xoshiro256PlusPlus::seed_from_u64(campaign.seed.rotate_left(32) ^ number));
    let fault = (!sampler.chance(SHARE_OF_HEALTHY_RUNS)).then(|| *sampler.one_of(Fault::ALL));
    let mut settings = vec![
        format!("plant.valve.dead_zone_shift_pct={}", sampler.within(-2.5..=2.5)),
        format!("plant.flow_scale={}", sampler.within(0.8..=1.5)),
        format!("plant.leak_scale={}", sampler.within(0.6..=1.5)),
    ];
    if sampler.chance(0.4) {
        settings.push("plant.load.kind=bellows".to_owned());
    } else if fault.is_none() {
        settings.push(format!("plant.load.volume_ml={}", sampler.within(8.0..=35.0)));
    }
    if sampler.chance(SHARE_OF_IMPERFECT_RUNS) {
        settings.extend(
            IMPERFECTIONS.map(|(key, range)| format!("plant.{key}={}", sampler.within(range))),
        );
    }
    settings.extend(fault.map(|_| format!("limits.max_kpa={LIMIT_KPA}")));
    settings.extend(campaign.settings.iter().cloned());

    let (rig, channels) = if sampler.chance(0.25) {
        (&rigs.full, *sampler.one_of(&["1", "2-4", "3,8,13", "all"]))
    } else {
        (sampler.one_of(&rigs.one_channel), "1")
    };
    let rig = rig.with(&settings)?;
    let reference =
        draw_reference(&mut sampler, if fault.is_some() { MAX_FAULT_REFERENCE_KPA } else { 200.0 });
    let (channels, program) = Reference::parse(&reference)?.assign(&rig, Some(channels))?;
    let faults = fault.map(|fault| {
        let at =
            Duration::from_millis(sampler.0.random_range(0..=(1e3 * program.duration_s()) as u64));
        Injection::new(fault, Some(*sampler.one_of(&channels)), at)
    });
    let (law, seed) = (sampler.one_of(&campaign.laws).clone(), sampler.0.random::<u32>().into());
    Ok(Run::new(rig)
        .with_law(law)
        .with_channels(channels)
        .with_program(program)
        .with_seed(seed)
        .with_faults(faults))
}

fn draw_reference(sampler: &mut Sampler, highest_kpa: f64) -> String {
    if sampler.chance(0.3) {
        return format!(
            "sine:{}:{}",
            sampler.within(0.2..=0.8),
            sampler.within(10.0..=80.0).round()
        );
    }
    let stages = sampler.0.random_range(3..=6_u8);
    let levels: Vec<_> =
        (0..stages).map(|_| sampler.within(-80.0..=highest_kpa).round().to_string()).collect();
    format!("steps:{}:{}", levels.join(","), sampler.within(0.3..=4.0))
}
