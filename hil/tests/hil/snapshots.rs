//! Accepted behaviour. After a deliberate change, review the new text with `cargo insta review`.

use std::cell::RefCell;
use std::fmt::Write;
use std::time::Duration;

use bipneu_controller::{
    ChannelSetup, Clock, Controller, DmSmc, FlowModel, Gains, Hardware, Kpa, Law, Setup,
};
use bipneu_virtual_plant::{BusError, Plant, PlantConfig, SharedPlant};
use embedded_hal::i2c::{ErrorType, I2c, Operation};

use super::*;

fn assert_accepted(name: &str, text: &str) {
    insta::with_settings!({ snapshot_path => "../../../snapshots", prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!(name, text);
    });
}

/// About 60 of a run's rows that have a sample, with one decimal.
fn sampled_rows(arguments: &str) -> String {
    let dir = TestDir::new();
    dir.hil(&format!("run {arguments} --out a.csv"));
    let rows: Vec<_> =
        dir.rows("a.csv").into_iter().filter(|row| row.has("measured_kpa")).collect();
    let mut text =
        format!("hil run {arguments}\n\n time_s  reference  measured      true    duty  mode\n");
    for row in rows.iter().step_by(rows.len() / 60) {
        let [time, reference, measured, truth, duty] =
            ["time_s", "reference_kpa", "measured_kpa", "true_kpa", "duty_pct"]
                .map(|column| row.number(column));
        writeln!(
            text,
            "{time:7.3} {reference:10.1} {measured:9.1} {truth:9.1} {duty:7.1}  {}",
            row.text("mode")
        )
        .unwrap();
    }
    text
}

#[test]
fn telemetry() {
    assert_accepted("multi_step_dm_smc_paper", &sampled_rows("--rig paper --reference multi-step"));
    assert_accepted(
        "multi_step_pid_syringe",
        &sampled_rows("--rig syringe --controller pid --reference multi-step"),
    );
    assert_accepted("sine_dm_smc_bellows", &sampled_rows("--rig bellows --reference sine:0.5"));
}

struct LoggedBus<'a>(SharedPlant, &'a RefCell<Vec<String>>);

impl ErrorType for LoggedBus<'_> {
    type Error = BusError;
}

impl I2c for LoggedBus<'_> {
    fn transaction(
        &mut self,
        address: u8,
        operations: &mut [Operation<'_>],
    ) -> Result<(), BusError> {
        let mut line = format!("{:6} µs  {address:#04x}", self.now().as_micros());
        self.0.transaction(address, operations)?;
        for operation in operations {
            let (verb, bytes) = match operation {
                Operation::Write(bytes) => ("write", &**bytes),
                Operation::Read(bytes) => ("read", &**bytes),
            };
            line +=
                &bytes.iter().fold(format!("  {verb}"), |text, byte| format!("{text} {byte:02x}"));
        }
        self.1.borrow_mut().push(line.replace(&" 00 00 00 10".repeat(16), " (00 00 00 10) × 16"));
        Ok(())
    }
}

impl Clock for LoggedBus<'_> {
    fn now(&mut self) -> Duration {
        self.0.with(|plant| plant.now())
    }

    fn wait_until(&mut self, time: Duration) {
        self.0.with(|plant| plant.advance_to(time));
    }
}

#[test]
fn start_up_traffic() {
    let (plant, log) =
        (SharedPlant::new(Plant::new(&PlantConfig::default()).unwrap()), RefCell::default());
    let mut setup = Setup::default();
    setup.channels.push(ChannelSetup::default());
    setup.channels[0].sensor.max_offset = Kpa(0.0);
    let law: Box<dyn Law> =
        Box::new(DmSmc::new(&Gains::default(), FlowModel::new(&setup.channels[0].model)));
    let bus = || LoggedBus(plant.clone(), &log);
    drop(
        Controller::start(
            &setup,
            vec![law],
            Hardware::new(
                bus,
                bus(),
                Some(plant.output_enable_pin()),
                Some(plant.emergency_stop_pin()),
            ),
        )
        .unwrap(),
    );
    let mut log = log.take();
    log.splice(
        19..log.len() - 1,
        [format!("… {} more samples, then the shutdown …", log.len() - 20)],
    );
    assert_accepted("start_up_traffic", &log.join("\n"));
}
