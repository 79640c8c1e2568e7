//! What follows the fit: the rig file, the check of its twin, the report and the printed result.

use std::path::{Path, PathBuf};

use bipneu_cli::{Status, console};
use bipneu_formats::{Result, write_whole};
use bipneu_rig::config::label_channel;
use bipneu_rig::{Incident, Rig, interrupted};

use super::Arguments;
use super::file_names::back_up;
use crate::identify::{self, Check, Findings, report};
use crate::page;

pub(super) struct Results<'a, F> {
    pub arguments: &'a Arguments,
    pub rig: &'a Rig,
    pub calibrations: Vec<F>,
    pub record: &'a Path,
    /// For the report.
    pub folder: &'a Path,
    /// The fault that ended the experiment.
    pub fault: Option<Incident>,
}

impl<F: Findings> Results<'_, F> {
    pub fn finish(&self) -> Result<Status> {
        if self.calibrations.iter().all(Findings::is_empty) {
            self.show(&[], None);
            return Ok(self.conclude(&[]));
        }
        match self.write_and_check() {
            Err(problem) if self.arguments.from.is_none() => {
                let record = self.record.display();
                errln!("{}\nThe record is safe: fit it with --from {record}", problem.render());
                Ok(Status::RigFault)
            }
            status => status,
        }
    }

    fn write_and_check(&self) -> Result<Status> {
        let text = self.write_rig_file()?;
        let mut checks = Vec::new();
        // A check that cannot start must not cost the user the calibration's report.
        let checked = self.check_twins(&mut checks);
        let page = self.write_report(&checks, &text)?;
        self.show(&checks, Some(&page));
        let status = self.conclude(&checks);
        if let Err(problem) = checked {
            errln!("{}\nThe rig file is written, but its twin is not checked.", problem.render());
            return Ok(Status::RigFault);
        }
        Ok(status)
    }

    /// Returns the file's text.
    fn write_rig_file(&self) -> Result<String> {
        let out = &self.arguments.out;
        let text = F::rig_file(self.rig, &self.calibrations, out);
        // The existing file may have other channels, or a user's edits.
        if out.is_file() && std::fs::read(out).is_ok_and(|earlier| earlier != text.as_bytes()) {
            back_up(out)?;
        }
        write_whole(out, text.as_bytes()).map(|()| text)
    }

    /// Drives each channel that is complete, until a fault or a signal.
    fn check_twins(&self, checks: &mut Vec<Check>) -> Result<()> {
        let Self { arguments, rig, .. } = self;
        let is_wanted = !(arguments.no_check || arguments.actuator || arguments.from.is_some());
        // The twin is read from the file, which `--out /dev/null` does not allow.
        let path = std::path::absolute(&arguments.out).ok().filter(|path| path.is_file());
        let Some(path) = path.filter(|_| is_wanted && self.fault.is_none()) else { return Ok(()) };
        let calibrated = Rig::load(&path.to_string_lossy(), &[])?;
        let complete = self.calibrations.iter().filter(|each| each.unidentified().is_empty());
        for number in complete.map(Findings::channel) {
            if interrupted() || self.first_fault(checks).is_some() {
                break;
            } else if !rig.is_virtual() {
                tracing::info!(
                    "checking the twin of {} in closed loop",
                    rig.describe_channel(number)
                );
            }
            checks.push(Check::run(rig, &calibrated, number, arguments.rig.seed())?);
        }
        Ok(())
    }

    fn first_fault<'a>(&'a self, checks: &'a [Check]) -> Option<&'a Incident> {
        self.fault.as_ref().or_else(|| checks.iter().find_map(Check::fault))
    }

    fn write_report(&self, checks: &[Check], rig_file: &str) -> Result<PathBuf> {
        let page = page::prepare(self.folder)?;
        let source = format!("{}, on {}", self.record.display(), self.rig.name);
        let html = report::render(self.rig, &source, &self.calibrations, checks, rig_file)?;
        write_whole(&page, html.as_bytes()).map(|()| page)
    }

    /// `page` is `None` if no file was written.
    fn show(&self, checks: &[Check], page: Option<&Path>) {
        let Self { arguments: Arguments { out, output, .. }, rig, calibrations, record, .. } = self;
        if !output.json {
            return print(rig, calibrations, checks, out, record, page);
        }
        let channel = |calibration: &F| {
            let mut json = identify::to_json(calibration);
            let check = checks.iter().find(|check| check.channel == calibration.channel());
            json["check"] = check.map(Check::to_json).into();
            json
        };
        let json = serde_json::json!({
            "rig": rig.name,
            "out": page.map(|_| out.to_string_lossy()),
            "report": page.map(Path::to_string_lossy),
            "record": record.to_string_lossy(),
            "fault": self.first_fault(checks),
            "channels": calibrations.iter().map(channel).collect::<Vec<_>>(),
        });
        outln!("{json:#}");
    }

    fn conclude(&self, checks: &[Check]) -> Status {
        let mut status = Status::Passed;
        for calibration in &self.calibrations {
            let channel = self.rig.describe_channel(calibration.channel());
            for (_, message) in calibration.unidentified() {
                tracing::info!("{channel}: {message}");
                status = Status::Failed;
            }
            let own_checks = checks.iter().filter(|check| check.channel == calibration.channel());
            for warning in
                calibration.warning().into_iter().chain(own_checks.filter_map(Check::warning))
            {
                tracing::warn!("{channel}: {warning}");
            }
        }
        match self.first_fault(checks).inspect(|fault| tracing::error!("{fault}")) {
            Some(_) => Status::RigFault,
            None if interrupted() => Status::Interrupted,
            None => status,
        }
    }
}

fn print<F: Findings>(
    rig: &Rig,
    calibrations: &[F],
    checks: &[Check],
    out: &Path,
    record: &Path,
    page: Option<&Path>,
) {
    for calibration in calibrations.iter().filter(|calibration| !calibration.is_empty()) {
        let rows = calibration.rows();
        let figures = console::table(&rows.iter().map(|row| row[..3].to_vec()).collect::<Vec<_>>());
        outln!(
            "Channel {}, from {:.0} s of rig time",
            label_channel(calibration.channel(), rig.channel_name(calibration.channel())),
            calibration.log().duration_s()
        );
        figures.lines().zip(&rows).for_each(|(figures, row)| outln!("  {figures}  {}", row[3]));
        for check in checks.iter().filter(|check| check.channel == calibration.channel()) {
            outln!("\n  {}:", identify::EXPLANATION);
            console::table(&check.rows()).lines().for_each(|line| outln!("  {line}"));
        }
        outln!();
    }
    match page {
        Some(page) => {
            outln!("{}\n\nRig file: {}\nReport: {}", F::NOTE, out.display(), page.display())
        }
        None => outln!("Nothing was identified, so no rig file is written."),
    }
    outln!("Record: {}", record.display());
}
