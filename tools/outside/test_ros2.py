"""`hil serve --ros2` against Cyclone DDS."""

import json
import math
import signal
import time

import pytest
from cyclonedds.builtin import BuiltinDataReader, BuiltinTopicDcpsSubscription
from dds import BEST_EFFORT, RELIABLE, Bool, Doubles, Floats, Integers, Node, String
from harness import HIL, near, until


@pytest.mark.parametrize("qos", [RELIABLE, BEST_EFFORT])
def test_a_node_commands_reads_and_stops_the_rig(serve, qos):
    serve("--ros2 --rig full", ROS_DOMAIN_ID="7")
    node = Node(7)
    command, stop = node.publisher("/desired_pressures", Floats, qos), node.publisher("/emergency_stop", Bool, qos)
    request = node.publisher("/rig_request", String)
    pressures, text = node.latest("/real_time_pressures", Floats, qos), node.latest("/rig_status", String, qos)
    duties, modes = node.latest("/controller_command", Floats, qos), node.latest("/controller_mode", Integers, qos)
    telemetry = node.latest_message("/rig_telemetry", Doubles, qos)

    def status():
        return json.loads(until(text))

    def first_row(*columns):
        message = until(telemetry)
        row = dict(zip(message.layout.dim[1].label.split(","), message.data, strict=False))
        return [row[column] for column in columns]

    until(lambda: near(pressures(), [60, 0, -30] + [0] * 13), lambda: command([60, math.nan, -30]))
    until(lambda: modes()[:3] == [1, 0, 0] and duties() and duties()[0] > 0, lambda: command([60, math.nan, -30]))
    until(lambda: first_row("channel", "reference_kpa") == [1, 60], lambda: command([60, math.nan, -30]))
    until(lambda: status()["refused"], lambda: command([201]))
    assert "past its limit" in status()["refused"][0]["reason"]
    until(lambda: status()["state"] == "stopped" and near(pressures(), [0] * 16), lambda: stop(True))
    until(lambda: status()["state"] == "running", lambda: request('{"action": "clear"}'))


def test_a_sample_with_an_old_stamp_is_dropped_unless_it_is_a_stop_and_a_node_can_pause_and_resume(serve):
    serve("--ros2 --set live.timeout_s=1")
    node, started = Node(), time.time_ns()
    command, stop = node.publisher("/desired_pressures", Floats), node.publisher("/emergency_stop", Bool)
    request = node.publisher("/rig_request", String)
    pressures, text = node.latest("/real_time_pressures", Floats), node.latest("/rig_status", String)

    def status():
        return json.loads(until(text))

    # Samples that keep the same stamp look as if they had waited since then.
    until(lambda: status()["refused"], lambda: (command([30], started), stop(False, started)))
    until(lambda: near(pressures(), [0]) and status()["channels"][0]["client"] is None, lambda: command([90], started))
    assert "its time stamp shows a delay" in status()["refused"][-1]["reason"]
    until(lambda: status()["state"] == "stopped", lambda: stop(True, started))

    until(lambda: status()["paused"], lambda: request('{"action": "clear", "pause": true}'))
    until(lambda: status()["waiting_clients"], lambda: command([30]))
    assert status()["channels"][0]["client"] is None
    until(lambda: near(pressures(), [30]), lambda: (request('{"action": "resume"}'), command([30])))


@pytest.mark.parametrize("has_stop_publisher", [False, True])
def test_a_server_that_is_stopped_and_continued_joins_again_and_misses_no_stop(serve, has_stop_publisher):
    rig = serve("--ros2 --set live.timeout_s=1")
    node = Node()
    stop = node.publisher("/emergency_stop", Bool) if has_stop_publisher else lambda _: None
    command, request = node.publisher("/desired_pressures", Floats), node.publisher("/rig_request", String)
    pressures, text = node.latest("/real_time_pressures", Floats), node.latest("/rig_status", String)
    until(lambda: near(pressures(), [30]), lambda: command([30]))
    until(lambda: near(pressures(), [0]))
    before = json.loads(until(text))

    rig.process.send_signal(signal.SIGSTOP)
    time.sleep(0.2)
    command([90])
    stop(True)
    time.sleep(1.5)
    rig.process.send_signal(signal.SIGCONT)
    until(lambda: json.loads(text())["time_s"] > before["time_s"] + 3.5)
    after = json.loads(text())
    assert after["emergency_stop"] == has_stop_publisher
    assert after["event_count"] <= 1 and after["channels"][0]["client"] is None
    until(lambda: near(pressures(), [40]), lambda: (request('{"action": "clear"}'), command([40])))
    assert rig.end() == 130


def test_namespaces_and_domains_keep_rigs_apart_and_ros2_is_off_by_default(serve):
    serve("--ros2 --namespace left")
    serve("--ros2 --namespace right")
    others = [serve("--ros2 --namespace left", ROS_DOMAIN_ID="3"), serve("--namespace left")]
    node = Node()
    command, stop = node.publisher("/right/desired_pressures", Floats), node.publisher("/left/emergency_stop", Bool)
    left, right = node.latest("/left/rig_status", String), node.latest("/right/real_time_pressures", Floats)
    until(lambda: '"stopped"' in left(), lambda: stop(True))
    until(lambda: near(right(), [70]), lambda: command([70]))
    until(lambda: near(right(), [0]))
    assert [other.end() for other in others] == [130, 130]


@pytest.mark.parametrize(("release", "id_bytes"), [("", 24), ("jazzy", 16)])
def test_the_node_is_in_the_graph_as_its_release_reads_it(serve, release, id_bytes):
    serve("--ros2 --namespace left", ROS_DISTRO=release)
    received = Node().join_graph(id_bytes)
    until(lambda: received() and received()[-1].nodes and len(received()[-1].nodes[0].writers) > 4)
    (entry,) = received()[-1].nodes
    assert (entry.namespace, entry.name) == ("/left", "bipneu")
    assert {bytes(end.data[:12]) for end in entry.readers + entry.writers} == {bytes(received()[-1].id.data[:12])}


@pytest.mark.parametrize("release", ["", "humbel"])
def test_a_later_release_works_with_the_rig_but_receives_nothing_that_would_crash_humble(serve, release):
    serve("--ros2", ROS_DISTRO=release)
    node = Node()
    received, command = node.join_graph(16), node.publisher("/desired_pressures", Floats)
    pressures = node.latest("/real_time_pressures", Floats)
    until(lambda: received() and near(pressures(), [70]), lambda: command([70]))
    until(lambda: near(pressures(), [0]))
    assert not any(announcement.nodes for announcement in received())


def test_the_node_has_no_endpoint_on_the_clock_of_simulators(serve):
    node = Node()
    readers = BuiltinDataReader(node.participant, BuiltinTopicDcpsSubscription)
    serve("--ros2")
    # Once the rig has followed a command, all its tasks have run and have made their readers.
    command, pressures = node.publisher("/desired_pressures", Floats), node.latest("/real_time_pressures", Floats)
    until(lambda: near(pressures(), [70]), lambda: command([70]))
    topics = {each.topic_name for each in readers.take(100)}
    assert "rt/desired_pressures" in topics and "rt/clock" not in topics


def test_a_bad_domain_is_refused(start):
    rig = start(HIL, "serve --ros2", ROS_DOMAIN_ID="999")
    assert rig.process.wait() == 2 and "ROS_DOMAIN_ID" in rig.output()
