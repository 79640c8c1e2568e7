use bipneu_virtual_plant::{BusError, Fault};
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
