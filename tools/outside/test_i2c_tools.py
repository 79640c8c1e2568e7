import re


def test_i2cdetect_finds_the_six_chips_and_all_call(plant):
    table = plant.shell("i2cdetect -y 200")
    assert re.findall(r" ([0-9a-f]{2})", table) == ["40", "41", "48", "49", "4a", "4b", "70"]


def test_registers_have_their_power_on_values(plant):
    script = "i2cget -y 200 0x40 0; i2cget -y 200 0x41 0xfe; i2cget -y 200 0x48 1 w; i2ctransfer -y 200 w1@0x4b 3 r2"
    assert plant.shell(script).splitlines() == ["0x11", "0x1e", "0x8385", "0x7f 0xff"]


def test_the_prescale_is_writable_only_in_sleep(plant):
    script = "for mode in 0x00 0x10; do i2cset -y 200 0x40 0 $mode; i2cset -y 200 0x40 0xfe 60; i2cget -y 200 0x40 0xfe; done"
    assert plant.shell(script).split() == ["0x1e", "0x3c"]


def test_the_valves_keep_running_after_the_program_has_ended(plant):
    plant.shell("i2cset -y 200 0x41 0 0x20; i2cset -y 200 0x41 0xfa 0 0x10 0 0 i; sleep 1")
    assert plant.rows(9)[-1]["duty_pct"] == "100.000"
    assert float(plant.rows(9)[-1]["true_kpa"]) > 190
    assert float(plant.rows(8)[-1]["true_kpa"]) == 0


def test_error_messages_are_those_of_a_pi(plant):
    errors = plant.shell("! i2ctransfer -y 200 w1@0x50 0 2>&1; ! i2ctransfer -y 200 r1@0x40 w1@0x40 0 2>&1")
    assert "Remote I/O error" in errors
    assert "Operation not supported" in errors
