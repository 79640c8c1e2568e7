use bipneu_virtual_plant::BusError;
use embedded_hal::i2c::Operation;

use super::*;

fn micros(transfer: impl FnOnce(&mut SharedPlant) -> Result<(), BusError>) -> f64 {
    let mut rig = switched_on(&config(|_| {}));
    transfer(&mut rig).unwrap();
    assert_eq!(rig.with(|plant| plant.bus_time()), now(&rig));
    now(&rig).as_nanos() as f64 / 1e3
}

#[test]
fn a_transfer_takes_its_bits_at_400_khz_and_the_kernels_overhead() {
    assert_eq!(micros(|rig| rig.write(ADC, &[1, 0xC1, 0xC3])), 135.0);
    assert_eq!(micros(|rig| rig.write_read(ADC, &[0], &mut [0; 2])), 160.0);
    assert_eq!(micros(|rig| rig.write(PWM, &[0x06; 65])), 1530.0);
}

#[test]
fn an_absent_chip_is_not_acknowledged() {
    let mut rig = switched_on(&config(|_| {}));
    assert_eq!(
        (rig.write(0x41, &[0]), rig.read(0x49, &mut [0])),
        (Err(BusError::Nack), Err(BusError::Nack))
    );
}

#[test]
fn a_transfer_has_the_limits_of_a_raspberry_pi() {
    let mut rig = awake(&config(|_| {}));
    let read_first = rig.transaction(PWM, &mut [Operation::Read(&mut [0]), Operation::Write(&[0])]);
    assert_eq!(read_first, Err(BusError::ReadNotLast));
    // The second write has its own START, so its first byte is a pointer and not OFF_H.
    rig.transaction(PWM, &mut [Operation::Write(&[0x09]), Operation::Write(&[0x08])]).unwrap();
    assert_eq!(probe(&rig).duty.0, 0.0);
}
