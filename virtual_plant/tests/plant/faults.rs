use bipneu_virtual_plant::{BusError, Fault, Volts};
use embedded_hal::digital::InputPin;

use super::*;

/// A rig that gets the fault while it is sealed at about 50 kPa, with the compressor selected.
fn with_fault(fault: Fault) -> SharedPlant {
    let mut rig = awake(&config(|_| {}));
    drive(&mut rig, true, 100.0);
    rig.delay_ms(100);
    drive(&mut rig, true, 0.0);
    rig.with(|plant| plant.inject(fault, 0, plant.now())).unwrap();
    rig
}

fn pressure_after(fault: Fault, inflate: bool, percent: f64) -> f64 {
    let mut rig = with_fault(fault);
    drive(&mut rig, inflate, percent);
    rig.delay_ms(1500);
    pressure(&rig)
}

#[test]
fn valve_and_supply_faults_move_the_air() {
    assert!(pressure_after(Fault::ValveStuckOpen, true, 0.0) > 198.0);
    assert!(pressure_after(Fault::ValveStuckOpen, false, 0.0) < -90.0);
    assert!((40.0..50.0).contains(&pressure_after(Fault::ValveStuckShut, true, 100.0)));
    assert!(pressure_after(Fault::PolarityStuck, false, 100.0) > 198.0);
    assert!(pressure_after(Fault::Leak, true, 0.0) < 1.0);
    assert!(pressure_after(Fault::SupplyLoss, true, 100.0).abs() < 0.1);
}

#[test]
fn sensor_faults_change_only_the_reading() {
    assert_eq!(convert(&mut with_fault(Fault::SensorOpen)), 0);
    let mut rig = with_fault(Fault::SensorStuck);
    let stuck = convert(&mut rig);
    drive(&mut rig, true, 100.0);
    rig.delay_ms(500);
    assert!(pressure(&rig) > 190.0 && convert(&mut rig) == stuck && (590..610).contains(&stuck));
}

#[test]
fn a_reset_pwm_chip_acknowledges_and_drives_nothing() {
    assert!(pressure_after(Fault::PwmReset, true, 100.0) < 50.0);
}

#[test]
fn a_reset_adc_reads_zero_until_it_is_configured() {
    let mut rig = awake(&config(|_| {}));
    configure_adc(&mut rig, 0x40C3);
    rig.with(|plant| plant.inject(Fault::AdcReset, 0, Duration::from_millis(10))).unwrap();
    rig.delay_ms(5);
    assert_ne!(code(&mut rig), 0);
    rig.delay_ms(5);
    assert_eq!(code(&mut rig), 0);
}

#[test]
fn a_nack_burst_lasts_20_ms() {
    let mut rig = with_fault(Fault::Nack);
    rig.delay_ms(19);
    assert_eq!(rig.write(PWM, &[0]), Err(BusError::Nack));
    rig.delay_ms(1);
    assert_eq!(rig.write(PWM, &[0]), Ok(()));
}

#[test]
fn a_stuck_bus_blocks_for_its_timeout() {
    let mut rig = with_fault(Fault::BusStuck);
    for expected_ms in [1000, 20] {
        let before = now(&rig);
        assert_eq!(rig.write(PWM, &[0]), Err(BusError::Timeout));
        assert_eq!((now(&rig) - before).as_millis(), expected_ms);
        rig.with(|plant| plant.set_bus_timeout(Duration::from_millis(20)));
    }
}

#[test]
fn the_emergency_stop_pulls_its_line_high() {
    assert_eq!(with_fault(Fault::Leak).emergency_stop_pin().is_high(), Ok(false));
    assert_eq!(with_fault(Fault::EmergencyStop).emergency_stop_pin().is_high(), Ok(true));
}

/// A rig with a noisy sensor, which gets the fault while it is sealed at 50 kPa.
fn noisy_with_fault(fault: Fault, change: impl FnOnce(&mut ChannelConfig)) -> SharedPlant {
    let rig = awake(&config(|channel| {
        (channel.sensor.noise, channel.initial_pressure) = (Kpa(0.5), Kpa(50.0));
        change(channel);
    }));
    rig.with(|plant| plant.inject(fault, 0, plant.now())).unwrap();
    rig
}

/// Asserts that the codes are noisy, and that their mean is the expected one.
#[track_caller]
fn assert_reads_about(rig: &mut SharedPlant, expected: i16) {
    let codes: Vec<_> = (0..100).map(|_| f64::from(convert(rig))).collect();
    let mean = codes.iter().sum::<f64>() / 100.0;
    assert!((mean - f64::from(expected)).abs() < 1.5, "{mean} is not {expected}");
    assert!(codes.iter().any(|code| (code - mean).abs() > 2.0), "no noise: {codes:?}");
}

fn healthy_code_at(kpa: f64) -> i16 {
    convert(&mut awake(&config(|channel| channel.initial_pressure = Kpa(kpa))))
}

#[test]
fn a_floating_sensor_reads_its_floating_voltage_with_noise_at_any_pressure() {
    // One code is 3 mV.
    for (volts, expected) in [(0.6, 200), (1.5, 500)] {
        let mut rig = noisy_with_fault(Fault::SensorFloating, |channel| {
            channel.sensor.floating = Volts(volts)
        });
        assert_reads_about(&mut rig, expected);
        drive(&mut rig, true, 100.0);
        rig.delay_ms(1000);
        assert!(pressure(&rig) > 190.0);
        assert_reads_about(&mut rig, expected);
    }
}

#[test]
fn a_blocked_sensor_keeps_its_last_pressure_and_its_noise() {
    let mut rig = noisy_with_fault(Fault::SensorBlocked, |_| {});
    for inflate in [true, false] {
        drive(&mut rig, inflate, 100.0);
        rig.delay_ms(1500);
        assert!((pressure(&rig) - 50.0).abs() > 100.0);
        assert_reads_about(&mut rig, healthy_code_at(50.0));
    }
}

#[test]
fn a_tube_that_comes_off_empties_the_load_and_no_valve_fills_it() {
    let mut rig = noisy_with_fault(Fault::TubeOff, |_| {});
    assert_reads_about(&mut rig, healthy_code_at(0.0));
    for (inflate, percent) in [(true, 0.0), (true, 100.0), (false, 100.0)] {
        drive(&mut rig, inflate, percent);
        rig.delay_ms(500);
        assert!(pressure(&rig).abs() < 0.5, "{} kPa", pressure(&rig));
        assert_reads_about(&mut rig, healthy_code_at(0.0));
    }
}

#[test]
fn a_tube_fault_does_not_repair_a_broken_wire() {
    for fault in [Fault::SensorBlocked, Fault::TubeOff] {
        let mut rig = with_fault(Fault::SensorOpen);
        rig.with(|plant| plant.inject(fault, 0, plant.now())).unwrap();
        assert_eq!(convert(&mut rig), 0, "{fault}");
    }
}

#[test]
fn the_sensor_and_tube_faults_are_read_by_their_names() {
    assert_eq!("sensor-floating".parse(), Ok(Fault::SensorFloating));
    assert_eq!("sensor-blocked".parse(), Ok(Fault::SensorBlocked));
    assert_eq!("tube-off".parse(), Ok(Fault::TubeOff));
}
