import errno

import pytest

ADAFRUIT = """
import time
from adafruit_ads1x15.ads1015 import ADS1015
from adafruit_ads1x15.ads1x15 import Mode
from adafruit_ads1x15.analog_in import AnalogIn
from adafruit_extended_bus import ExtendedI2C
from adafruit_pca9685 import PCA9685

bus = ExtendedI2C(200)

def kpa(adc, pin):
    return (AnalogIn(adc, pin).voltage / 5 + 0.00842) / 0.002421 - 101
"""


def test_adafruits_drivers_fill_a_channel_and_read_it(plant):
    script = """
pwm = PCA9685(bus, address=0x41)
pwm.frequency = 100
pwm.channels[8 + 5].duty_cycle = 0xFFFF
pwm.channels[5].duty_cycle = 0x8000
time.sleep(1.5)
adc = ADS1015(bus, gain=2 / 3, address=0x4B)
print(pwm.frequency, pwm.channels[5].duty_cycle, kpa(adc, 1), kpa(adc, 2))
pwm.channels[5].duty_cycle = 0
"""
    frequency, duty, filled, idle = map(float, plant.python(ADAFRUIT + script).split())
    assert frequency == pytest.approx(100, abs=2)
    assert duty == 0x8000
    assert (filled, idle) == pytest.approx((199, 0), abs=3)
    assert {row["duty_pct"] for row in plant.rows(14)} == {"0.000", "50.000"}


def test_continuous_mode_and_clipping(plant):
    # This driver selects an input only for a single shot, so take one first.
    script = """
adc = ADS1015(bus, gain=2)
clipped = AnalogIn(adc, 0).voltage
adc.gain = 2 / 3
adc.mode = Mode.CONTINUOUS
time.sleep(0.01)
adc.get_last_result()
print(clipped, *[kpa(adc, 0) for _ in range(20) if not time.sleep(0.002)])
"""
    flags = "--set plant.initial_kpa=150 --set plant.leak_scale=0"
    clipped, *pressures = map(float, plant.python(ADAFRUIT + script, flags).split())
    assert clipped == pytest.approx(2.047, abs=0.002)
    assert pressures == pytest.approx([150] * 20, abs=3)
    assert len(set(pressures)) > 1


@pytest.mark.parametrize(
    ("call", "flags", "expected"),
    [
        ("bus.read_byte(0x50)", "", errno.EREMOTEIO),
        ("bus.write_byte_data(0x40, 0x46, 0)", "", errno.EREMOTEIO),
        ("bus.read_byte(0x40)", "--fault bus-stuck@0", errno.ETIMEDOUT),
        ("bus.i2c_rdwr(i2c_msg.read(0x40, 1), i2c_msg.read(0x40, 1))", "", errno.EOPNOTSUPP),
        ("bus.i2c_rdwr(*[i2c_msg.write(0x40, [0])] * 43)", "", errno.EINVAL),
        ("bus.i2c_rdwr(i2c_msg.read(0x40, 8193))", "", errno.EINVAL),
        ("bus.read_byte(0x80)", "", errno.EINVAL),
    ],
)
def test_smbus2_gets_the_pis_errno_values(plant, call, flags, expected):
    script = f"""
        from smbus2 import SMBus, i2c_msg
        bus = SMBus(200)
        try:
            {call}
        except OSError as error:
            print(error.errno)
    """
    assert int(plant.python(script, flags)) == expected
