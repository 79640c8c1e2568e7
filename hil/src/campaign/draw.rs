//! Draws one run of a campaign. All of it can be said on a command line, so it can be replayed.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use bipneu_virtual_plant::Fault;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Campaign;
use crate::error::Result;
use crate::program::Reference;
use crate::rig::Rig;
use crate::run::{Injection, Run};

/// With a fault, no reference is above the first and no true pressure may pass the second.
const HIGHEST_REFERENCE_KPA: f64 = 100.0;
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

struct Dice(Xoshiro256PlusPlus);

impl Dice {
    /// To two decimals, and often at an end: the corners are where promises break.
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
    let mut dice = Dice(Xoshiro256PlusPlus::seed_from_u64(campaign.seed.rotate_left(32) ^ number));
    let fault = (!dice.chance(SHARE_OF_HEALTHY_RUNS)).then(|| *dice.one_of(Fault::ALL));
    let mut settings = vec![
        format!("plant.valve.dead_zone_shift_pct={}", dice.within(-2.5..=2.5)),
        format!("plant.flow_scale={}", dice.within(0.8..=1.5)),
        format!("plant.leak_scale={}", dice.within(0.6..=1.5)),
    ];
    if dice.chance(0.4) {
        settings.push("plant.load.kind=bellows".to_owned());
    } else if fault.is_none() {
        settings.push(format!("plant.load.volume_ml={}", dice.within(8.0..=35.0)));
    }
    if dice.chance(SHARE_OF_IMPERFECT_RUNS) {
        settings.extend(
            IMPERFECTIONS.map(|(key, range)| format!("plant.{key}={}", dice.within(range))),
        );
    }
    settings.extend(fault.map(|_| format!("limits.max_kpa={LIMIT_KPA}")));
    settings.extend(campaign.settings.iter().cloned());

    let (rig, channels) = if dice.chance(0.25) {
        (&rigs.full, *dice.one_of(&["1", "2-4", "3,8,13", "all"]))
    } else {
        (dice.one_of(&rigs.one_channel), "1")
    };
    let rig = rig.with(&settings)?;
    let reference =
        draw_reference(&mut dice, if fault.is_some() { HIGHEST_REFERENCE_KPA } else { 200.0 });
    let (channels, program) = Reference::parse(&reference)?.assign(&rig, Some(channels))?;
    let faults = fault.map(|fault| {
        let at =
            Duration::from_millis(dice.0.random_range(0..=(1e3 * program.duration_s()) as u64));
        Injection { fault, channel: Some(*dice.one_of(&channels)), at }
    });
    let (law, seed) = (dice.one_of(&campaign.laws).clone(), dice.0.random::<u32>().into());
    Ok(Run {
        rig: Arc::new(rig),
        law,
        channels,
        program,
        seed,
        faults: faults.into_iter().collect(),
    })
}

fn draw_reference(dice: &mut Dice, highest_kpa: f64) -> String {
    if dice.chance(0.3) {
        return format!("sine:{}:{}", dice.within(0.2..=0.8), dice.within(10.0..=80.0).round());
    }
    let stages = dice.0.random_range(3..=6_u8);
    let levels: Vec<_> =
        (0..stages).map(|_| dice.within(-80.0..=highest_kpa).round().to_string()).collect();
    format!("steps:{}:{}", levels.join(","), dice.within(0.3..=4.0))
}
