use bipneu_virtual_plant::BusError;
use embedded_hal::digital::OutputPin;
use pwm_pca9685::{Channel, Pca9685};

use super::*;

fn registers<const N: usize>(rig: &mut SharedPlant, first: u8) -> [u8; N] {
    let mut bytes = [0; N];
    rig.write_read(PWM, &[first], &mut bytes).unwrap();
    bytes
}

fn duty(rig: &SharedPlant) -> f64 {
    probe(rig).duty.0
}

#[test]
fn powers_on_asleep_with_every_output_full_off() {
    let mut rig = switched_on(&config(|_| {}));
    let values = [0, 1, 2, 3, 4, 5, 6, 9, 0x45, 0xFD, 0xFE]
        .map(|register| registers::<1>(&mut rig, register)[0]);
    assert_eq!(values, [0x11, 0x04, 0xE2, 0xE4, 0xE8, 0xE0, 0, 0x10, 0x10, 0, 0x1E]);
}

#[test]
fn a_prescale_written_while_awake_is_dropped() {
    let mut rig = awake(&config(|_| {}));
    // A new driver assumes that the chip sleeps, and reports success.
    Pca9685::new(rig.clone(), PWM).unwrap().set_prescale(121).unwrap();
    assert_eq!(registers(&mut rig, 0xFE), [60]);
    rig.write(PWM, &[0x00, 0x10]).unwrap();
    rig.write(PWM, &[0xFE, 1]).unwrap();
    assert_eq!(registers(&mut rig, 0xFE), [3]);
}

#[test]
fn full_off_overrides_full_on_which_overrides_the_counts() {
    let rig = switched_on(&config(|_| {}));
    let mut driver = Pca9685::new(rig.clone(), PWM).unwrap();
    driver.enable().unwrap();
    driver.set_channel_full_on(Channel::C0, 0).unwrap();
    assert_eq!(duty(&rig), 0.0);
    driver.set_channel_off(Channel::C0, 1024).unwrap();
    assert_eq!(duty(&rig), 100.0);
    driver.set_channel_on(Channel::C0, 0).unwrap();
    assert_eq!(duty(&rig), 25.0);
}

#[test]
fn without_auto_increment_every_byte_goes_to_the_same_register() {
    let mut rig = switched_on(&config(|_| {}));
    rig.write(PWM, &[0x00, 0x00]).unwrap();
    rig.write(PWM, &[0x06, 0, 0, 0, 8]).unwrap();
    assert_eq!(registers(&mut rig, 0x06), [8, 8, 8, 8]);
    assert_eq!(duty(&rig), 0.0);
}

#[test]
fn one_byte_too_many_lands_in_mode1() {
    for last in [0x45, 0xFE] {
        let mut rig = awake(&config(|_| {}));
        rig.write(PWM, &[last, 0x10, 0x30]).unwrap();
        assert_eq!(registers(&mut rig, 0x00), [0x30]);
    }
}

#[test]
fn reserved_registers_are_not_acknowledged_and_reserved_bits_read_zero() {
    let mut rig = awake(&config(|_| {}));
    assert_eq!(rig.write(PWM, &[0x46, 0]), Err(BusError::Nack));
    assert_eq!(rig.write(PWM, &[0xF9]), Err(BusError::Nack));
    rig.write(PWM, &[0x05, 0xE1, 0xFF, 0xFF, 0xFF, 0xFF]).unwrap();
    assert_eq!(registers(&mut rig, 0x05), [0xE0, 0xFF, 0x1F, 0xFF, 0x1F]);
}

#[test]
fn a_pulse_may_span_the_counters_wrap_around() {
    let filled = |counts: [u8; 4]| {
        let mut rig = awake(&config(pulsed));
        set_duty(&mut rig, 8, 100.0);
        rig.write(PWM, &[&[0x06], &counts[..]].concat()).unwrap();
        rig.delay_ms(300);
        (duty(&rig), pressure(&rig))
    };
    let (plain, wrapped) = (filled([0, 0, 0, 0x05]), filled([0, 0x0E, 0, 0x03]));
    assert_eq!((plain.0, wrapped.0), (31.25, 31.25));
    assert!(plain.1 > 50.0 && (plain.1 - wrapped.1).abs() < 2.0);
}

#[test]
fn a_pin_takes_new_values_only_when_its_period_ends() {
    let mut rig = awake(&config(pulsed));
    set_duty(&mut rig, 8, 100.0);
    set_duty(&mut rig, 0, 100.0);
    rig.delay_ms(11);
    assert_eq!(pressure(&rig), 0.0, "one period, then the valve's 2.2 ms");
    rig.delay_ms(2);
    assert!(pressure(&rig) > 0.0);
    set_duty(&mut rig, 0, 0.0);
    rig.delay_ms(15);
    assert!((4.9..5.3).contains(&pressure(&rig)), "the running period is not cut short");
}

#[test]
fn outputs_stay_off_after_sleep_until_restarted() {
    let mut rig = awake(&config(|_| {}));
    set_duty(&mut rig, 0, 50.0);
    rig.write(PWM, &[0x00, 0x30]).unwrap();
    assert_eq!((registers(&mut rig, 0x00), duty(&rig)), ([0xB0], 0.0));
    rig.write(PWM, &[0x00, 0x20]).unwrap();
    rig.write(PWM, &[0x00, 0xA0]).unwrap();
    assert_eq!(duty(&rig), 0.0, "the oscillator has not had its 500 µs");
    rig.delay_us(500);
    rig.write(PWM, &[0x00, 0xA0]).unwrap();
    assert_eq!((registers(&mut rig, 0x00), duty(&rig)), ([0x20], 50.0));
}

#[test]
fn the_external_clock_stops_the_outputs_until_a_reset() {
    let mut rig = switched_on(&config(|_| {}));
    rig.write(PWM, &[0x00, 0x50]).unwrap();
    rig.write(PWM, &[0x00, 0x20]).unwrap();
    set_duty(&mut rig, 0, 50.0);
    assert_eq!((registers(&mut rig, 0x00), duty(&rig)), ([0x60], 0.0));
}

#[test]
fn change_on_acknowledge_waits_for_all_four_bytes() {
    let mut rig = awake(&config(|_| {}));
    rig.write(PWM, &[0x01, 0x0C]).unwrap();
    rig.write(PWM, &[0x08, 0, 0x08]).unwrap();
    assert_eq!(duty(&rig), 0.0);
    rig.write(PWM, &[0x06, 0, 0]).unwrap();
    assert_eq!(duty(&rig), 50.0);
}

#[test]
fn mode2_and_the_oe_pin_decide_the_level() {
    for (mode2, enabled, disabled) in [
        (0x04, 25.0, 0.0),
        (0x14, 75.0, 0.0),
        (0x05, 25.0, 100.0),
        (0x06, 25.0, 0.0),
        (0x00, 0.0, 0.0),
    ] {
        let mut rig = awake(&config(|_| {}));
        set_duty(&mut rig, 0, 25.0);
        rig.write(PWM, &[0x01, mode2]).unwrap();
        assert_eq!(duty(&rig), enabled);
        rig.output_enable_pin().set_high().unwrap();
        assert_eq!(duty(&rig), disabled);
    }
}

#[test]
fn all_call_reaches_the_chip_until_it_is_disabled() {
    let mut rig = awake(&config(|_| {}));
    set_duty(&mut rig, 0, 50.0);
    rig.write(0x70, &[0xFD, 0x10]).unwrap();
    assert_eq!(duty(&rig), 0.0);
    rig.write(PWM, &[0x00, 0x28]).unwrap();
    assert_eq!((rig.write(0x70, &[]), rig.write(0x71, &[])), (Err(BusError::Nack), Ok(())));
}

#[test]
fn the_software_reset_takes_one_exact_byte_and_resets_the_adcs_too() {
    let mut rig = awake(&config(|_| {}));
    configure_adc(&mut rig, 0x40C3);
    assert_eq!(rig.write(0x00, &[0x06, 0x06]), Err(BusError::Nack));
    assert_eq!(rig.write(0x00, &[0x07]), Err(BusError::Nack));
    assert_eq!(rig.read(0x00, &mut [0]), Err(BusError::Nack));
    assert_eq!(registers(&mut rig, 0x00), [0x21]);
    rig.write(0x00, &[0x06]).unwrap();
    assert_eq!((registers(&mut rig, 0x00), adc_register(&mut rig, 1)), ([0x11], 0x8583));
}

#[test]
fn restarting_the_counter_does_not_stretch_a_pulse_that_has_ended() {
    let mut config = config(pulsed);
    config.channels.push(config.channels[0].clone());
    (config.channels[1].wiring.flow_output, config.channels[1].wiring.adc_input) = (1, 1);
    let mut rig = awake(&config);
    // This pulse is too short to open the valve, and the channel is not read until the next pulse.
    set_duty(&mut rig, 0, 15.0);
    rig.delay_ms(3);
    set_duty(&mut rig, 0, 0.0);
    rig.delay_ms(20);
    set_duty(&mut rig, 1, 15.0);
    rig.delay_ms(20);
    assert_eq!(pressure(&rig), 0.0);
}
