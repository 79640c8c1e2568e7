"""`teleop` against pyzmq and Cyclone DDS, with `hil serve`, and through the Linux code."""

import math
import runpy
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest
import zmq
from dds import Bool, Floats, Node
from harness import HIL, REPOSITORY, TELEOP, until

ADDRESS = "tcp://127.0.0.1:5556"


def wait_for_lengths(teleop, lengths, meanwhile):
    """Waits until `teleop`'s last lines show every channel's virtual bellows at its length."""

    def is_there():
        lines = [line for line in teleop.output().splitlines() if "virtual bellows" in line][-len(lengths) :]
        seen = [float(line.split("(")[1].split()[0]) for line in lines]
        return len(seen) == len(lengths) and all(abs(a - b) < 1 for a, b in zip(seen, lengths, strict=True))

    until(is_there, meanwhile)


class Sofa:
    """A CommunicationController as a sender."""

    def __init__(self, pattern):
        self.context = zmq.Context()
        self.socket = self.context.socket([zmq.PUB, zmq.REP][pattern])
        self.socket.bind(ADDRESS)
        self.answers_requests = pattern == 1

    def step(self, message):
        if self.answers_requests:
            if not self.socket.poll(20):
                return
            assert self.socket.recv_multipart() == [b""]
        self.socket.send(message)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.context.destroy(linger=0)


@pytest.mark.parametrize("pattern", [0, 1])
def test_sofa_may_start_late_send_any_form_and_start_again(start, pattern):
    teleop = start(TELEOP, f"--source {ADDRESS} --set channels=2 --set live.timeout_s=0.5" + " --pattern 1" * pattern)
    teleop.says("waiting for SOFA")
    with Sofa(pattern) as sofa:
        wait_for_lengths(teleop, [30, 40.5], lambda: sofa.step(b"double 30.000000 40.500000 "))
        until(lambda: "dropped" in teleop.output(), lambda: sofa.step(b"double -nan 1.000000 "))
        wait_for_lengths(teleop, [10, 50], lambda: sofa.step(b"Vec1d 1 10,000000 1 50,000000 "))
    teleop.says(r"virtual bellows.*\n(waiting.*\n)?warning: the source is silent.*\n(waiting.*\n)?\Z")
    with Sofa(pattern) as sofa:
        wait_for_lengths(teleop, [35, 25], lambda: sofa.step(b"35,000000 25,000000 "))
    assert teleop.end() == 130


def test_the_example_controller_streams_lengths(start, monkeypatch):
    core = SimpleNamespace(Controller=type("Controller", (), {"__init__": lambda self, name: None}))
    monkeypatch.setitem(sys.modules, "Sofa", SimpleNamespace(Core=core))
    monkeypatch.setitem(sys.modules, "Sofa.Core", core)
    streamer = runpy.run_path(REPOSITORY / "examples/sofa_lengths.py")["LengthStreamer"]
    state = SimpleNamespace(position=SimpleNamespace(value=[[1, 2, 3], [1, 50, 67]]))
    controller = streamer(name="streamer", state=state, ends=[(0, 1)], collapsed=45)
    wait_for_lengths(start(TELEOP, "--source tcp://localhost:5556"), [35], lambda: controller.onAnimateEndEvent({}))
    controller.socket.close()


@pytest.mark.parametrize("topic", ["/desired_lengths", "/simulation/sender/position"])
def test_a_ros_topic_is_followed_and_can_stop_it(start, topic):
    teleop = start(TELEOP, "--source ros2" + f" --topic {topic}" * ("sender" in topic), ROS_DOMAIN_ID="9")
    node = Node(9)
    send, stop = node.publisher(topic, Floats), node.publisher("/emergency_stop", Bool)
    wait_for_lengths(teleop, [44], lambda: send([44]))
    until(lambda: "NaN" in teleop.output(), lambda: send([math.nan]))
    assert until(teleop.process.poll, lambda: stop(True)) == 3 and "e-stop" in teleop.output()


def test_as_a_client_it_uses_the_served_rigs_bellows_and_ends_with_the_rig(serve, start, tmp_path):
    rig = serve("--rig bellows --namespace left --set plant.load.bellows=[[-75,0,0],[200,25,55]]")
    command = [TELEOP, "--source", "stdin", "--connect", rig.url, "--out", tmp_path / "run.mcap"]
    done = subprocess.run(command, input="35\n", capture_output=True, text=True, check=True)
    assert "Reached on channel 1: target 35.0 mm at 100.0 kPa" in done.stdout
    subprocess.run([HIL, "metrics", tmp_path / "run.mcap"], check=True)

    teleop = start(TELEOP, f"--source {ADDRESS} --connect {rig.url}")
    with Sofa(0) as sofa:
        wait_for_lengths(teleop, [20], lambda: sofa.step(b"20"))
        teleop.says("silent")
        wait_for_lengths(teleop, [30], lambda: sofa.step(b"30"))
        rig.end(signal.SIGKILL)
        assert teleop.process.wait() == 3 and "connection-lost" in teleop.output()


def test_a_length_is_reached_and_vented_on_a_physical_rig(plant):
    rig = REPOSITORY / "hil/examples/pi-on-plant.toml"
    out = plant.shell(f"echo 40 | {TELEOP} --source stdin --rig {rig} --channels 3", "--set plant.load.kind=bellows")
    pressures = [float(row["true_kpa"]) for row in plant.rows(3)]
    assert "Reached on channel 3" in out and max(pressures) > 73 and abs(pressures[-1]) < 4


def test_a_stop_reaches_the_served_rig_while_it_waits_for_a_channel(serve, start):
    rig = serve("--rig bellows --set live.timeout_s=60")
    start(HIL, f"run --connect {rig.url} --reference steps:90:600 --out held.csv")
    until(lambda: (rig.log.parent / "held.csv").exists())
    teleop = start(TELEOP, f"--source ros2 --connect {rig.url}")
    teleop.says("waiting: channel 1")
    stop = Node().publisher("/emergency_stop", Bool)
    assert until(teleop.process.poll, lambda: stop(True)) == 3 and "e-stop" in teleop.output()
    rig.says("e-stop")
