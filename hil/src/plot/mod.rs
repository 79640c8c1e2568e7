//! Pressure, error, duty and mode over time, as SVG or PNG.

mod chart;
mod figure;
mod trace;

pub(crate) use figure::{Figure, Series};
pub(crate) use trace::Trace;

use std::sync::Once;

use bipneu_formats::{Problem, Result};
use plotters::prelude::*;

const SIZE: (u32, u32) = (1040, 640);
/// The bitmap backend hardly smooths its lines, so a PNG gets more pixels.
const PNG_SCALE: u32 = 2;

pub(crate) fn svg(traces: &[Trace]) -> Result<String> {
    load_font();
    let mut svg = String::new();
    chart::draw(&SVGBackend::with_string(&mut svg, SIZE).into_drawing_area(), traces, 1)
        .map_err(cannot_plot)?;
    Ok(svg)
}

pub(crate) fn png(traces: &[Trace]) -> Result<Vec<u8>> {
    load_font();
    let (width, height) = (SIZE.0 * PNG_SCALE, SIZE.1 * PNG_SCALE);
    let mut pixels = vec![0; 3 * (width * height) as usize];
    chart::draw(
        &BitMapBackend::with_buffer(&mut pixels, (width, height)).into_drawing_area(),
        traces,
        PNG_SCALE,
    )
    .map_err(cannot_plot)?;
    let mut file = Vec::new();
    let mut encoder = ::png::Encoder::new(&mut file, width, height);
    encoder.set_color(::png::ColorType::Rgb);
    encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(&pixels))
        .map_err(cannot_plot)?;
    Ok(file)
}

/// Registers the embedded font, because a new Raspberry Pi has no fonts. If this fails, drawing
/// reports the error.
fn load_font() {
    static LOADED: Once = Once::new();
    LOADED.call_once(|| {
        _ = plotters::style::register_font(chart::FONT, FontStyle::Normal, dejavu::sans::regular())
    });
}

fn cannot_plot(error: impl std::fmt::Display) -> Problem {
    Problem::new(format!("cannot draw the plot: {error}"), "check the telemetry's values")
}
