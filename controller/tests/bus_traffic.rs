//! The exact bytes that the controller puts on the bus.
#![allow(clippy::unwrap_used)]

use std::sync::{Arc, Mutex};
use std::time::Duration;

use bipneu_controller::*;
use embedded_hal::i2c::{ErrorKind, NoAcknowledgeSource};
use embedded_hal_mock::eh1::digital::{self, State as Level};
use embedded_hal_mock::eh1::i2c::{Mock, Transaction};

const PWM: u8 = 0x40;
const ADC: u8 = 0x48;
/// 101.1 kPa absolute.
const AMBIENT: u16 = 394;
const PERIOD: Duration = Duration::from_millis(5);

/// A clock that advances only during a wait.
struct StepClock(Duration);

impl Clock for StepClock {
    fn now(&mut self) -> Duration {
        self.0
    }

    fn wait_until(&mut self, time: Duration) {
        self.0 = self.0.max(time);
    }
}

/// Keeps the valves shut, and records the pressures that it gets.
struct RecordingLaw(Arc<Mutex<Vec<f64>>>);

impl Law for RecordingLaw {
    fn update(&mut self, seen: &Observation) -> Command {
        self.0.lock().unwrap().push(seen.pressure.0.round());
        Command::default()
    }
}

fn write(address: u8, bytes: &[u8]) -> Transaction {
    Transaction::write(address, bytes.to_vec())
}

fn read(address: u8, register: u8, bytes: &[u8]) -> Transaction {
    Transaction::write_read(address, vec![register], bytes.to_vec())
}

fn nack(transaction: Transaction) -> Transaction {
    transaction.with_error(ErrorKind::NoAcknowledge(NoAcknowledgeSource::Address))
}

fn sample(code: u16) -> Transaction {
    read(ADC, 0x00, &(code << 4).to_be_bytes())
}

fn all_off() -> Transaction {
    write(PWM, &[0xFD, 0x10])
}

fn mode1_read_back() -> Transaction {
    read(PWM, 0x00, &[0x20])
}

fn all_outputs(flow: [u8; 4]) -> Transaction {
    write(PWM, &[&[0x06][..], &flow, &[0, 0, 0, 0x10].repeat(15)].concat())
}

fn pwm_start_up() -> Vec<Transaction> {
    vec![
        all_off(),
        write(PWM, &[0x00, 0x11]), // asleep
        write(PWM, &[0x00, 0x10]), // no all-call
        write(PWM, &[0xFE, 60]),   // 100 Hz
        write(PWM, &[0x01, 0x04]), // totem pole, low while OE is high
        write(PWM, &[0x00, 0x00]), // awake
        write(PWM, &[0x00, 0x20]), // auto-increment
        all_outputs([0, 0, 0, 0x10]),
        read(PWM, 0xFE, &[60]),
        mode1_read_back(),
    ]
}

fn adc_start_up() -> Vec<Transaction> {
    vec![
        write(ADC, &[0x01, 0x81, 0x83]), // ±6.144 V
        write(ADC, &[0x01, 0x81, 0xC3]), // 3300 samples/s
        write(ADC, &[0x01, 0x80, 0xC3]), // continuous
        write(ADC, &[0x02, 0x80, 0x10]), // the reset marker
        read(ADC, 0x02, &[0x80, 0x10]),
    ]
}

fn start_up() -> Vec<Transaction> {
    let select_input_0 = vec![write(ADC, &[0x01, 0xC0, 0xC3])];
    [pwm_start_up(), adc_start_up(), select_input_0, vec![sample(AMBIENT); 32]].concat()
}

type MockedController = Controller<Mock, StepClock, digital::Mock, digital::Mock>;

struct Bench {
    controller: MockedController,
    shown_to_law: Arc<Mutex<Vec<f64>>>,
    ticks: u32,
}

impl Bench {
    fn tick(&mut self, demand: Demand) -> ChannelStatus {
        self.controller.wait_until(PERIOD * self.ticks);
        self.ticks += 1;
        self.controller.tick(&[demand]);
        self.controller.statuses().next().unwrap()
    }

    fn drive(&mut self, mode: Mode, percent: f64) -> ChannelStatus {
        self.tick(Demand::Drive(Command::new(mode, Duty::from_percent(percent))))
    }

    fn track(&mut self) -> ChannelStatus {
        self.tick(Demand::Track(Kpa(0.0), KpaPerSecond(0.0)))
    }

    fn events(&mut self) -> Vec<EventKind> {
        std::iter::from_fn(|| self.controller.next_event()).map(|event| event.kind).collect()
    }
}

/// Runs `test` on a controller that samples on every tick, and checks all traffic and the levels of
/// the output-enable (OE) line.
fn expecting(
    traffic: &[Transaction],
    oe_levels: &[Level],
    test: impl FnOnce(Result<Bench, Fault>),
) {
    let mut bus = Mock::new(traffic);
    let levels: Vec<_> = oe_levels.iter().map(|level| digital::Transaction::set(*level)).collect();
    let mut oe = digital::Mock::new(&levels);
    let mut setup = Setup::default();
    setup.rates.sample = setup.rates.control;
    setup.channels.push(ChannelSetup::default());
    setup.channels[0].sensor.max_offset = Kpa(0.0);
    let shown_to_law = Arc::default();
    let laws: Vec<Box<dyn Law>> = vec![Box::new(RecordingLaw(Arc::clone(&shown_to_law)))];
    let hardware = Hardware::new(|| bus.clone(), StepClock(Duration::ZERO), Some(oe.clone()), None);
    test(Controller::start(&setup, laws, hardware).map(|controller| Bench {
        controller,
        shown_to_law,
        ticks: 0,
    }));
    bus.done();
    oe.done();
}

/// Like [`expecting`], with `traffic` between a clean start-up and the shutdown's all-off.
fn running(traffic: &[Transaction], oe_levels: &[Level], test: impl FnOnce(Bench)) {
    expecting(&[&start_up(), traffic, &[all_off()]].concat(), oe_levels, |bench| {
        test(bench.unwrap())
    });
}

const ON_THEN_OFF: &[Level] = &[Level::High, Level::Low, Level::High];
const ON_TWICE: &[Level] = &[Level::High, Level::Low, Level::High, Level::Low, Level::High];

#[test]
fn start_up_switches_off_first_and_reads_its_settings_back() {
    running(&[], &[Level::High], |bench| assert_eq!(bench.controller.state(), State::Running));
}

#[test]
fn a_bus_error_at_any_step_of_start_up_names_the_chip_and_switches_off() {
    let steps = [pwm_start_up(), adc_start_up()].concat();
    for failing in 0..steps.len() {
        let traffic = [&steps[..failing], &[nack(steps[failing].clone()), all_off()]].concat();
        let chip = if failing < pwm_start_up().len() { PWM } else { ADC };
        expecting(&traffic, &[Level::High], |bench| {
            assert_eq!(bench.err().unwrap().kind, FaultKind::ChipMissing(chip));
        });
    }
}

#[test]
fn a_prescale_that_does_not_read_back_fails_start_up() {
    let traffic = [&pwm_start_up()[..8], &[read(PWM, 0xFE, &[0x1E]), all_off()]].concat();
    expecting(&traffic, &[Level::High], |bench| {
        assert_eq!(bench.err().unwrap().kind, FaultKind::ChipMissing(PWM))
    });
}

#[test]
fn a_sample_is_one_transfer_and_becomes_gauge_kpa() {
    running(&[sample(430), mode1_read_back()], ON_THEN_OFF, |mut bench| {
        let measured = bench.track().measured.unwrap();
        assert!((measured.0 - (0.24783 * 430.0 + 3.48 - 101.0)).abs() < 0.01);
    });
}

#[test]
fn a_sample_that_jumps_counts_if_the_adcs_config_is_unchanged() {
    let traffic = [sample(798), read(ADC, 0x01, &[0x40, 0xC3]), mode1_read_back()];
    running(&traffic, ON_THEN_OFF, |mut bench| assert!(bench.track().measured.is_some()));
}

#[test]
fn a_sample_of_another_programs_input_never_reaches_the_law() {
    let traffic = [
        sample(798),
        read(ADC, 0x01, &[0xF1, 0xE3]),
        read(ADC, 0x02, &[0x80, 0x10]), // no reset
        write(ADC, &[0x01, 0xC0, 0xC3]),
        mode1_read_back(),
    ];
    running(&traffic, ON_THEN_OFF, |mut bench| {
        assert_eq!(bench.track().measured, None);
        assert!(bench.shown_to_law.lock().unwrap().is_empty());
        assert_eq!(bench.events(), [EventKind::AdcChanged(ADC)]);
    });
}

#[test]
fn a_bus_error_on_a_sample_shuts_the_valve_and_hides_the_tick_from_the_law() {
    let traffic = [
        vec![sample(AMBIENT), write(PWM, &[0x06, 0, 0, 0x00, 0x08]), mode1_read_back()],
        vec![nack(sample(0)), write(PWM, &[0x08, 0x00, 0x10]), mode1_read_back()],
        vec![sample(AMBIENT + 4), mode1_read_back()],
    ];
    running(&traffic.concat(), ON_THEN_OFF, |mut bench| {
        bench.drive(Mode::Deflate, 50.0);
        assert_eq!(bench.track(), ChannelStatus::default());
        bench.track();
        assert_eq!(*bench.shown_to_law.lock().unwrap(), [1.0]);
        assert_eq!(bench.events(), [EventKind::Nack(PERIOD)]);
    });
}

#[test]
fn a_reset_adc_is_set_up_again_and_its_zero_never_reaches_the_law() {
    let traffic = [
        vec![sample(0), read(ADC, 0x02, &[0x80, 0x00])],
        adc_start_up()[3..].to_vec(),
        vec![write(ADC, &[0x01, 0xC0, 0xC3]), mode1_read_back()],
    ];
    running(&traffic.concat(), ON_THEN_OFF, |mut bench| {
        assert_eq!(bench.track().measured, None);
        assert!(bench.shown_to_law.lock().unwrap().is_empty());
        assert_eq!(bench.events(), [EventKind::AdcReset(ADC)]);
    });
}

#[test]
fn a_valve_update_writes_what_changed_and_handles_both_flags() {
    let traffic = [
        // Full-on takes two writes, as the full-off flag must be cleared too.
        vec![sample(AMBIENT), write(PWM, &[0x26, 0x00, 0x10]), write(PWM, &[0x28, 0x00, 0x00])],
        vec![write(PWM, &[0x06, 0, 0, 0x00, 0x04]), mode1_read_back()],
        vec![sample(AMBIENT), write(PWM, &[0x06, 0x00, 0x10]), mode1_read_back()],
        vec![sample(AMBIENT), mode1_read_back()],
        vec![sample(AMBIENT), write(PWM, &[0x28, 0x00, 0x10]), write(PWM, &[0x08, 0x00, 0x10])],
        vec![mode1_read_back(), read(ADC, 0x02, &[0x80, 0x10])],
    ];
    running(&traffic.concat(), ON_THEN_OFF, |mut bench| {
        for (mode, percent) in [
            (Mode::Inflate, 25.0),
            (Mode::Inflate, 100.0),
            (Mode::Inflate, 100.0),
            (Mode::Deflate, 0.0),
        ] {
            assert_eq!(bench.drive(mode, percent).command.duty.percent(), percent);
        }
    });
}

#[test]
fn a_bus_error_on_a_valve_update_raises_oe_until_every_output_is_rewritten() {
    let traffic = [
        vec![sample(AMBIENT), mode1_read_back()],
        vec![sample(AMBIENT), nack(write(PWM, &[0x06, 0, 0, 0x00, 0x08]))],
        vec![sample(AMBIENT), all_outputs([0, 0, 0x00, 0x08]), mode1_read_back()],
    ];
    running(&traffic.concat(), ON_TWICE, |mut bench| {
        for percent in [0.0, 50.0, 50.0] {
            bench.drive(Mode::Deflate, percent);
        }
        assert_eq!(
            (bench.events(), bench.controller.fault()),
            (vec![EventKind::Nack(PERIOD)], None)
        );
    });
}

#[test]
fn a_pwm_chip_found_asleep_is_started_again() {
    let traffic = [
        vec![
            sample(AMBIENT),
            mode1_read_back(),
            sample(AMBIENT),
            read(PWM, 0x00, &[0x11]),
            sample(AMBIENT),
        ],
        pwm_start_up(),
    ];
    running(&traffic.concat(), ON_TWICE, |mut bench| {
        for _ in 0..3 {
            bench.track();
        }
        assert_eq!(bench.events(), [EventKind::PwmReset(PWM)]);
    });
}

#[test]
fn a_shutdown_with_a_bus_error_still_raises_oe() {
    let traffic = [start_up(), vec![sample(AMBIENT), mode1_read_back(), nack(all_off())]].concat();
    expecting(&traffic, ON_THEN_OFF, |bench| assert!(bench.unwrap().track().measured.is_some()));
}

#[test]
fn a_reference_outside_the_limits_moves_no_valve() {
    running(&[sample(AMBIENT), mode1_read_back()], ON_THEN_OFF, |mut bench| {
        bench.tick(Demand::Track(Kpa(200.1), KpaPerSecond(0.0)));
        assert_eq!(bench.controller.fault().unwrap().kind, FaultKind::ReferenceRefused(Kpa(200.1)));
    });
}
