//! A rig for `teleop` to fly: one of its own, or a served one.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use bipneu_link::unstable::Namespace;
use clap::Args;

use super::connect::ConnectOptions;
use super::options::{
    FaultOption, LawOption, MapOptions, RigOptions, keep_inputs, warn_of_overruled,
};
use crate::error::{Result, Status};
use crate::files::Output;
use crate::laws::Laws;
use crate::lengths::LengthMap;
use crate::pilot::{Pilot, fly, fly_afar};
use crate::program::select_channels;
use crate::remote::Remote;
use crate::run::{Recorder, Run, catch_signals};
use crate::telemetry::{Extras, TelemetryWriter};

const USUAL_MOST_CHANNELS: usize = 16;

#[derive(Debug, Args)]
#[command(mut_arg("rig", |rig| rig.help("A preset (see `hil rig`) or a rig file [default: bellows]")))]
#[command(mut_arg("faults", |faults| faults.conflicts_with("connect")))]
pub struct CockpitOptions {
    /// The channels, in the order of their values, such as 1,5-8 [default: the rig's, up to 16]
    #[arg(long, value_name = "LIST")]
    channels: Option<String>,
    #[command(flatten)]
    server: ConnectOptions,
    #[command(flatten)]
    rig: RigOptions,
    #[command(flatten)]
    law: LawOption,
    #[command(flatten)]
    faults: FaultOption,
}

pub struct Cockpit {
    run: Run,
    remote: Option<Remote>,
    pub namespace: Namespace,
    /// A source's emergency stop. A served rig hears of it also before and after the pilot steers.
    pub stop_line: Arc<AtomicBool>,
}

/// How a flight ended, and that as `hil run --json` would give it.
pub struct Flight {
    pub status: Status,
    pub json: serde_json::Value,
}

impl CockpitOptions {
    /// It takes over the signals that would end the process.
    pub fn open(&self) -> Result<Cockpit> {
        let remote = self.server.connect()?;
        let rig = self.rig.load_or_borrow("bellows", remote.as_ref())?;
        let channels = match &self.channels {
            Some(list) => select_channels(list, rig.channels.len())?,
            None => (1..=rig.channels.len().min(USUAL_MOST_CHANNELS)).collect(),
        };
        warn_of_overruled(&rig, Some(&channels));
        let law = self.law.find(&Laws::default(), remote.as_ref(), channels[0])?;
        let (faults, seed) = (self.faults.parse(&rig)?, self.rig.seed_of(remote.as_ref()));
        let run = Run { faults, ..Run::scripted(Arc::clone(&rig), law, channels, seed) };
        run.check_faults()?;
        if remote.is_none() {
            run.check_plant()?;
        }
        catch_signals()?;
        let namespace = self.server.namespace_of(remote.as_ref());
        Ok(Cockpit { run, namespace, remote, stop_line: Arc::default() })
    }
}

impl Cockpit {
    pub fn channels(&self) -> &[usize] {
        &self.run.channels
    }

    pub fn is_virtual(&self) -> bool {
        self.run.rig.is_virtual()
    }

    /// How long a source may be silent.
    pub fn timeout(&self) -> Duration {
        self.run.rig.common.command_timeout
    }

    /// One for each channel.
    pub fn maps(&self, options: &MapOptions) -> Result<Vec<LengthMap>> {
        options.maps(&self.run)
    }

    /// Refuses an output that cannot be written, or that would replace an input.
    pub fn check_output(&self, out: &Path, map: &MapOptions) -> Result<()> {
        keep_inputs(out, self.run.rig.files.iter().chain(&map.map).map(PathBuf::as_path))?;
        // Opening a pipe would end its reader.
        if out.exists() && !out.is_file() && !out.is_dir() {
            Ok(())
        } else {
            Output::create(out).map(drop)
        }
    }

    /// Unless it `is_live`, a virtual rig of its own runs as fast as it can.
    pub fn fly(
        self,
        pilot: &mut dyn Pilot,
        is_live: bool,
        telemetry: Option<&Path>,
    ) -> Result<Flight> {
        let Self { run, remote, namespace, stop_line } = self;
        let file =
            telemetry.map(|path| TelemetryWriter::new(path, &namespace, true)).transpose()?;
        let file = file.map(|file| file.with(Extras::LENGTHS).sparing_an_earlier_file());
        let recorder = Recorder::new(file).announcing(true);
        let outcome = match remote {
            Some(mut remote) => {
                remote.stop_line = Some(stop_line);
                run.execute_remote(&mut remote, &mut |session| fly_afar(pilot, session), recorder)
            }
            None if is_live => run.execute_live(&mut |session| fly(pilot, session), recorder),
            None => run.execute_script(&mut |session| fly(pilot, session), recorder)?,
        };
        outcome.tell_its_end();
        Ok(Flight { status: outcome.status(), json: serde_json::json!(outcome) })
    }
}
