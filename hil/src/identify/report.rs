//! A calibration's page: the parameters, the paper's six plots and the residuals, for each channel.

use bipneu_controller::{Duty, Mode};
use bipneu_formats::Result;
use bipneu_rig::Rig;
use bipneu_rig::config::label_channel;
use bipneu_rig::telemetry::mode_name;
use maud::{Markup, PreEscaped, html};

use super::calibration::Calibration;
use super::conductances::Parameter;
use super::log::Segment;
use super::meanings::{self, HELD_OUT_NOTE, KEYS_NOTE};
use super::prediction::Predictor;
use super::spool::model_with;
use super::{Check, Findings, Log, MODES};

use crate::page;
use crate::plot::{Figure, Series};

const MAX_SEGMENTS: usize = 4;
/// How far the close-up plot extends above the dead zone's edge, in percent duty.
const CLOSE_UP: f64 = 4.0;

pub(crate) fn render<F: Findings>(
    rig: &Rig,
    source: &str,
    calibrations: &[F],
    checks: &[Check],
    rig_file: &str,
) -> Result<String> {
    let body = html! {
        style { (PreEscaped(include_str!("report.css"))) }
        header {
            h1 { "BiPneu calibration" }
            p.facts { "From " b { (source) } " · uncertainties are one standard deviation · hil " b { (page::VERSION) } }
            p.prose { (F::NOTE) }
        }
        @for (index, calibration) in calibrations.iter().enumerate() {
            section {
                h2 { "Channel " (label_channel(calibration.channel(), rig.channel_name(calibration.channel()))) }
                @for (_, message) in calibration.unidentified() { p.incident { (message) } }
                @if let Some(warning) = calibration.warning() { p.incident { (warning) } }
                div.sheet {
                    table {
                        tr { th { "Parameter" } th.number { "Value" } th { "Uncertainty" } th {} }
                        @for [name, value, uncertainty, remark] in calibration.rows() {
                            tr { td { (name) } td.number { b { (value) } } td { (uncertainty) } td.note { (remark) } }
                        }
                    }
                }
                @for check in checks.iter().filter(|check| check.channel == calibration.channel()) { (check.to_html(index == 0)?) }
                (calibration.details(index == 0)?)
            }
        }
        section { h2 { "The rig file" } details { summary { "As it was written" } pre { (rig_file) } } }
    };
    Ok(page::document("calibration", body))
}

pub(super) fn details(calibration: &Calibration, is_open: bool) -> Result<Markup> {
    Ok(html! {
        details open[is_open] {
            summary { "What the parameters mean" }
            div.body { (meanings_table(calibration)) }
        }
        details open[is_open] { summary { "Plots" } div.body.grid { (plots(calibration)?) } }
    })
}

fn meanings_table(calibration: &Calibration) -> Markup {
    html! {
        table.meanings {
            tr { th { "Parameter" } th { "Unit" } th { "Meaning" } th { "Key in the rig file" } }
            @for meaning in meanings::of(calibration.found.iter().map(|each| each.0), calibration.dynamics.as_ref()) {
                tr {
                    td { (meaning.name) }
                    td { (meaning.unit) }
                    td { (meaning.text) }
                    td { @if let Some(key) = &meaning.key { code { (key) } } @else { "none" } }
                }
            }
        }
        p.note { (KEYS_NOTE) }
        p.note { (HELD_OUT_NOTE) }
    }
}

fn plots(calibration: &Calibration) -> Result<Markup> {
    let predictor = Predictor::new(&calibration.physics, &calibration.log);
    let fits = [
        (Parameter::Oa, "(a) Decay through the leak: c_oa"),
        (Parameter::Po, "(b) Rise at 100 % duty: c_po"),
        (Parameter::Ao, "(c) Decay under vacuum: c_ao"),
        (Parameter::On, "(d) Fall at 100 % duty: c_on"),
    ];
    // Single segments cannot show a tube or a dead zone that moves.
    let whole = calibration.dynamics.as_ref().filter(|dynamics| !dynamics.is_plain());
    let identified =
        fits.into_iter().filter(|fit| whole.is_none() && calibration.get(fit.0).is_some());
    let mut figures: Vec<_> = identified
        .map(|(parameter, title)| fit_figure(calibration, &predictor, parameter, title))
        .collect();
    for is_close_up in [false, true] {
        figures.extend(
            MODES.into_iter().filter_map(|mode| spool_figure(calibration, mode, is_close_up)),
        );
    }
    figures.push(record_figure(&calibration.log));
    figures.push(match whole {
        Some(dynamics) => prediction_figure(&calibration.log, &dynamics.errors_kpa),
        None => residual_figure(calibration, &predictor),
    });
    Ok(html! { @for each in &figures { figure { (PreEscaped(each.svg()?)) } } })
}

fn fit_figure(
    calibration: &Calibration,
    predictor: &Predictor,
    parameter: Parameter,
    title: &str,
) -> Figure {
    let mut segments = parameter.segments(&calibration.log, &calibration.segments);
    segments.sort_by_key(|segment| std::cmp::Reverse(segment.samples.len()));
    let (mut measured, mut lines) = (Vec::new(), Vec::new());
    for segment in segments.into_iter().take(MAX_SEGMENTS) {
        let samples = calibration.log.of(segment);
        let points = samples.iter().map(|sample| (sample.time_s - samples[0].time_s, sample.kpa));
        let errors = predictor.residuals(segment, predictor.opening(segment));
        lines.push(
            points
                .clone()
                .zip(errors)
                .map(|((time_s, kpa), error)| (time_s, kpa + error))
                .collect(),
        );
        measured.extend(points);
    }
    Figure::new(
        title,
        "time, s",
        "pressure, kPa",
        [Series::dots("measured", measured), Series::lines("model", lines)],
    )
}

fn spool_figure(calibration: &Calibration, mode: Mode, is_close_up: bool) -> Option<Figure> {
    let spool = &calibration.spools[mode];
    let edge = spool.maps.first()?.dead_zone.value;
    let (from, to) =
        if is_close_up { (edge - 0.5 * CLOSE_UP, edge + CLOSE_UP) } else { (0.0, 100.0) };
    let points = spool
        .points
        .iter()
        .map(|point| (point.duty, point.opening))
        .filter(|point| (from..=to).contains(&point.0));
    let curves = spool.maps.iter().enumerate().map(|(rank, map)| {
        let model = model_with(mode, &map.curve);
        let duties = (0..=200).map(|step| from + (to - from) * f64::from(step) / 200.0);
        let line =
            duties.map(|duty| (duty, model.opening(mode, Duty::from_percent(duty)))).collect();
        Series::lines(
            &format!("{}{}", map.kind.name(), if rank == 0 { ", chosen" } else { "" }),
            vec![line],
        )
    });
    let title = match (is_close_up, mode) {
        (true, _) => format!("The dead zone's edge, {}", mode_name(mode)),
        (false, Mode::Inflate) => "(e) Spool map, inflate".to_owned(),
        (false, Mode::Deflate) => "(f) Spool map, deflate".to_owned(),
    };
    Some(Figure::new(
        &title,
        "duty, %",
        "opening",
        (!spool.points.is_empty())
            .then(|| Series::dots("segments", points.collect()))
            .into_iter()
            .chain(curves),
    ))
}

fn prediction_figure(log: &Log, errors_kpa: &[f64]) -> Figure {
    let start_s = log.samples.first().map_or(0.0, |sample| sample.time_s);
    let times = log.samples.iter().map(|sample| sample.time_s - start_s);
    let errors = Series::dots("samples", times.zip(errors_kpa.iter().copied()).collect());
    Figure::new("Residuals: sample minus prediction", "time, s", "kPa", [errors])
}

fn residual_figure(calibration: &Calibration, predictor: &Predictor) -> Figure {
    let log = &calibration.log;
    let start_s = log.samples.first().map_or(0.0, |sample| sample.time_s);
    let residuals = |is_shut: bool| {
        let of = |segment: &Segment| {
            let errors = predictor.residuals(
                segment,
                calibration.spools[segment.command.mode].opening(predictor, segment),
            );
            log.of(segment)
                .iter()
                .zip(errors)
                .map(|(sample, error)| (sample.time_s - start_s, -error))
        };
        calibration
            .segments
            .iter()
            .filter(|segment| (segment.command.duty == Duty::OFF) == is_shut)
            .flat_map(of)
            .collect()
    };
    let errors =
        [Series::dots("valve shut", residuals(true)), Series::dots("valve open", residuals(false))];
    Figure::new("Residuals: sample minus model", "time, s", "kPa", errors)
}

pub(super) fn record_figure(log: &Log) -> Figure {
    let start_s = log.samples.first().map_or(0.0, |sample| sample.time_s);
    let record = log.samples.iter().map(|sample| (sample.time_s - start_s, sample.kpa)).collect();
    Figure::new(
        "The whole record",
        "time, s",
        "pressure, kPa",
        [Series::lines("measured", vec![record])],
    )
}
