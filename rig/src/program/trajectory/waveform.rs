//! The main part of a `waveform` trajectory.

use std::f64::consts::{PI, TAU};

use bipneu_formats::Result;
use bipneu_formats::yaml::Node;

use super::{MAX_CHANNELS, Reader, even_times};
use crate::program::MAX_RUN_S;
use crate::program::rows::{MAX_BUILT_VALUES, Rows};

/// A wave goes from -1 at `waveform_min` to 1 at `waveform_max`.
enum Wave {
    /// A function of the angle, sampled at `subsample_num` steps over all cycles.
    Sampled(fn(f64) -> f64),
    /// Pairs of a fraction of a cycle and the value there. Each cycle ends where it starts.
    Corners(&'static [(f64, f64)]),
}

const WAVES: [(&str, Wave); 8] = [
    ("sin", Wave::Sampled(libm::sin)),
    ("cos-up", Wave::Sampled(libm::cos)),
    ("cos-down", Wave::Sampled(|angle| -libm::cos(angle))),
    ("square-sampled", Wave::Sampled(|angle| if angle % TAU < PI { 1.0 } else { -1.0 })),
    ("square", Wave::Corners(&[(0.0, -1.0), (0.49, -1.0), (0.5, 1.0), (0.99, 1.0)])),
    ("triangle", Wave::Corners(&[(0.0, -1.0), (0.5, 1.0)])),
    ("sawtooth-f", Wave::Corners(&[(0.0, -1.0), (0.99, 1.0)])),
    ("sawtooth-r", Wave::Corners(&[(0.0, -1.0), (0.01, 1.0)])),
];

pub(super) fn build(reader: &Reader, config: &Node) -> Result<Rows> {
    let field = |key| reader.required(config, key);
    let name =
        reader.choice(field("waveform_type")?, "waveform_type", &WAVES.map(|wave| wave.0))?;
    let (frequency, cycles) = (field("waveform_freq")?, field("num_cycles")?);
    let hz = reader.number(frequency)?;
    if !(1e-9..=1e6).contains(&hz) {
        return Err(reader.problem(
            frequency,
            format!("`waveform_freq` cannot be {hz}"),
            "give one frequency in Hz, above 0",
        ));
    }
    let (max, min) = (field("waveform_max")?, field("waveform_min")?);
    let mask = mask(reader, field("channels")?)?;
    let [highs, lows] = [max, min].map(|node| for_each_channel(reader, node, mask.len()));
    let (highs, lows) = (highs?, lows?);
    let max_cycles = MAX_BUILT_VALUES / (4 * (mask.len() + 1));
    let cycles = reader.count(cycles, "num_cycles", reader.number(cycles)?.trunc(), max_cycles)?;
    let end_s = cycles as f64 / hz;
    if end_s > MAX_RUN_S {
        return Err(reader.problem(
            frequency,
            "the waveform would last over 30 days",
            "check `waveform_freq` and `num_cycles`",
        ));
    }

    let mut rows = Rows::default();
    let mut add = |time_s: f64, wave: f64| {
        let value = |channel: usize| {
            let (high, low) = (highs[channel], lows[channel]);
            // Clamp, so that rounding cannot push a wave at a limit over that limit.
            let value = (0.5 * (high + low) + 0.5 * wave * (high - low))
                .clamp(high.min(low), high.max(low));
            reader.unit.to_kpa(mask[channel] * value) + 0.0
        };
        rows.push(
            time_s,
            (0..mask.len()).map(value),
            if wave >= 0.0 { max.line } else { min.line },
        );
    };
    match WAVES.iter().find(|wave| wave.0 == name).map(|wave| &wave.1) {
        Some(Wave::Sampled(wave)) => {
            let times = even_times(0.0, end_s, reader.samples(config, mask.len())?);
            times.into_iter().for_each(|time_s| add(time_s, wave(TAU * hz * time_s)));
        }
        Some(Wave::Corners(corners)) => {
            for cycle in 0..cycles {
                corners.iter().for_each(|(share, wave)| add((cycle as f64 + share) / hz, *wave));
            }
            add(end_s, corners[0].1);
        }
        None => {}
    }
    Ok(rows)
}

/// A channel that is off is at 0, not at its minimum.
fn mask(reader: &Reader, channels: &Node) -> Result<Vec<f64>> {
    let items = channels.list().filter(|items| (1..=MAX_CHANNELS).contains(&items.len()));
    let items = items.ok_or_else(|| {
        reader.problem(
            channels,
            "`channels` is not a list of channels",
            "write it like [1, 1, 0, 0]",
        )
    })?;
    let factor = |item: &Node| match item.word().map(str::to_ascii_lowercase).as_deref() {
        Some("true") => Ok(1.0),
        Some("false") => Ok(0.0),
        _ => reader.number(item),
    };
    items.iter().map(factor).collect()
}

fn for_each_channel(reader: &Reader, node: &Node, channels: usize) -> Result<Vec<f64>> {
    match node.list().unwrap_or(std::slice::from_ref(node)) {
        [all] => Ok(vec![reader.number(all)?; channels]),
        each if each.len() == channels => each.iter().map(|item| reader.number(item)).collect(),
        each => Err(reader.problem(
            node,
            format!("this has {} pressures, and `channels` has {channels} entries", each.len()),
            "give one for each channel",
        )),
    }
}
