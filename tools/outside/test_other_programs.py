"""A physical rig under `hil plant`, whose bus and GPIO chip another program also uses."""

import errno
import json

import pytest
from harness import HIL, REPOSITORY

PRELUDE = f"""
import fcntl, os, signal, struct, subprocess, time
from smbus2 import SMBus

bus = SMBus(200)

def start(arguments):
    command = [{HIL!r}, *arguments.split(), "--rig", "{REPOSITORY}/hil/examples/pi-on-plant.toml", "--json"]
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True)

def report(program):
    print(program.communicate()[0].replace("\\n", ""))

def wait_for_channel_1(is_inflating):
    while bool(bus.read_byte_data(0x40, 0x09 + 4 * 8) & 0x10) == is_inflating:
        time.sleep(0.02)

def inflate_channel_5():
    bus.write_byte_data(0x40, 0, 0x21)
    time.sleep(0.01)
    for output in (4, 12):
        bus.write_i2c_block_data(0x40, 6 + 4 * output, [0, 0x10, 0, 0])
    time.sleep(0.5)
"""


def reports(plant, script):
    return [json.loads(line) for line in plant.python(PRELUDE + script).splitlines()]


def test_a_load_that_was_left_inflating_is_reported(plant):
    [run] = reports(plant, "inflate_channel_5()\nreport(start('run --reference steps:40:1'))")
    assert run["fault"] is None
    assert [event["channel"] for event in run["events"] if event["kind"] == "pressure-remains"] == [5]
    assert float(plant.rows(5)[-1]["duty_pct"]) == 0


def test_a_second_reader_of_an_adc_stops_the_run(plant):
    script = """
run = start("run --reference steps:40:30")
wait_for_channel_1(is_inflating=True)
while run.poll() is None:
    bus.write_i2c_block_data(0x48, 1, [0xF1, 0xE3])
    time.sleep(0.04)
report(run)
"""
    [run] = reports(plant, script)
    assert run["fault"]["kind"] == "bus-shared"
    assert "ADC at 0x48" in run["fault"]["message"]
    assert max(float(row["true_kpa"]) for row in plant.rows(1)) < 60


def test_the_doctor_and_a_run_name_the_external_clock_bit(plant):
    script = """
bus.write_byte_data(0x40, 0, 0x10)
bus.write_byte_data(0x40, 0, 0x50)
report(start("doctor --channels 1"))
report(start("run --reference steps:40:1"))
"""
    doctor, run = reports(plant, script)
    [problem] = [finding for finding in doctor["findings"] if finding["severity"] == "problem"]
    for incident in (problem, run["fault"]):
        assert incident["kind"] == "external-clock"
        assert "external-clock bit" in incident["message"]


@pytest.mark.parametrize("signal_name", ["SIGKILL", "SIGSTOP"])
@pytest.mark.parametrize(("oe_line", "can_inflate"), [("17", False), ("none", True)])
def test_the_guard_raises_oe_so_that_no_write_moves_a_valve(plant, signal_name, oe_line, can_inflate):
    script = f"""
run = start("run --reference steps:150:60 --set sensor.max_offset_kpa=0 --set bus.output_enable_line={oe_line}")
wait_for_channel_1(is_inflating=True)
time.sleep(1)
run.send_signal(signal.{signal_name})
time.sleep(0.2)
wait_for_channel_1(is_inflating=False)
inflate_channel_5()
run.kill()
"""
    plant.python(PRELUDE + script)
    assert (max(float(row["true_kpa"]) for row in plant.rows(5)) > 20) == can_inflate


def test_the_first_gpio_interface_still_works(plant):
    script = """
chip = os.open("/dev/gpiochip200", os.O_RDWR)

def request(line, flags, value=0):
    handle = bytearray(struct.pack("64I I 64B 32s I i", line, *[0] * 63, flags, value, *[0] * 63, b"test", 1, 0))
    fcntl.ioctl(chip, 0xC16CB403, handle)
    return struct.unpack_from("i", handle, 360)[0]

def read(handle):
    return fcntl.ioctl(handle, 0xC040B408, bytes(64))[0]

INPUT, OUTPUT, ACTIVE_LOW = 1, 2, 4
oe, stop = request(17, OUTPUT, 1), request(27, INPUT | ACTIVE_LOW)
before = read(oe)
fcntl.ioctl(oe, 0xC040B409, bytes(64))
try:
    request(17, INPUT)
except OSError as error:
    print([before, read(oe), read(stop), error.errno])
"""
    assert reports(plant, script) == [[1, 0, 1, errno.EBUSY]]
