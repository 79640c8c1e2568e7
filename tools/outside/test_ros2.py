"""`hil serve --ros2` against Cyclone DDS."""

import json
import math

import pytest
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


def test_a_bad_domain_is_refused(start):
    rig = start(HIL, "serve --ros2", ROS_DOMAIN_ID="999")
    assert rig.process.wait() == 2 and "ROS_DOMAIN_ID" in rig.output()
