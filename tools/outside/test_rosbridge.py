"""`hil serve` against roslibpy, and against what Lichtblick and a browser send."""

import json
import math
import re
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request

import cbor2
import pytest
import roslibpy
import websockets
from harness import HIL, REPOSITORY, hil_json, near, read_rows, until
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from websockets.sync.client import connect

FLOATS = "std_msgs/Float32MultiArray"


class User:
    def __init__(self, rig, namespace=""):
        self.ros = roslibpy.Ros(rig.url)
        self.ros.run()
        self.pressures, self.status = [], {}
        self.desired = roslibpy.Topic(self.ros, f"{namespace}/desired_pressures", FLOATS)
        roslibpy.Topic(self.ros, f"{namespace}/real_time_pressures", FLOATS).subscribe(
            lambda message: setattr(self, "pressures", message["data"])
        )
        roslibpy.Topic(self.ros, f"{namespace}/rig_status", "std_msgs/String").subscribe(
            lambda message: setattr(self, "status", json.loads(message["data"]))
        )
        until(lambda: self.pressures and self.status)

    def reach(self, wanted, command=None):
        until(lambda: near(self.pressures, wanted), lambda: self.desired.publish({"data": command or wanted}))


@pytest.fixture
def user():
    users = []
    yield lambda *arguments: users.append(User(*arguments)) or users[-1]
    for each in users:
        each.ros.factory.stopTrying()
        each.ros.close()


def test_the_manuals_python_moves_a_channel(start):
    start(HIL, "serve --rig full").listening()
    script = re.search(r"```python\n(.*?)```", (REPOSITORY / "docs/live.md").read_text(), re.DOTALL)[1]
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60, check=True)
    assert near(json.loads(done.stdout.splitlines()[-1]), [50] + [0] * 15)


def test_roslibpy_commands_some_channels_and_stops_the_rig(serve, user):
    client = user(serve("--set channels=3"))
    client.reach([40, -30, 0], command=[40, -30])
    client.reach([40, -30, 20], command=[math.nan, None, 20])
    client.desired.publish({"data": [math.inf]})
    until(lambda: client.status["refused_count"] == 1)
    roslibpy.Topic(client.ros, "/emergency_stop", "std_msgs/Bool").publish({"data": True})
    until(lambda: client.status["state"] == "stopped" and near(client.pressures, [0, 0, 0]))
    roslibpy.Service(client.ros, "/rig_request", "bipneu/srv/Request").call({"action": "clear"}, timeout=20)
    client.reach([10, 20, 30])


def test_roslibpy_may_stay_quiet_but_what_waited_for_a_stopped_server_is_dropped(serve, user):
    rig = serve("--set live.timeout_s=1")
    client = user(rig)
    client.reach([30])
    until(lambda: near(client.pressures, [0]))
    client.desired.publish({"data": [60]})
    until(lambda: client.pressures[0] > 30)
    until(lambda: near(client.pressures, [0]))
    assert client.status["refused"] == []
    rig.process.send_signal(signal.SIGSTOP)
    time.sleep(0.2)
    client.desired.publish({"data": [90]})
    time.sleep(1.5)
    rig.process.send_signal(signal.SIGCONT)
    until(lambda: client.status["refused"])
    assert "older than the timeout" in client.status["refused"][0]["reason"]
    assert client.status["channels"][0]["client"] is None
    client.reach([30])


def test_roslibpy_can_list_topics_services_and_nodes(serve, user):
    ros = user(serve()).ros
    assert "/controller_mode" in ros.get_topics()
    assert ros.get_topic_type("/controller_mode") == "std_msgs/msg/Int32MultiArray"
    assert "/controller_command" in ros.get_topics_for_type(FLOATS)
    assert (ros.get_services(), ros.get_nodes(), ros.get_params()) == (["/rig_request"], ["/bipneu"], [])
    assert ros.get_message_details(FLOATS)["typedefs"][0]["fieldnames"] == ["layout", "data"]
    assert ros.get_time().to_sec() > 1.7e9


def test_two_rigs_stay_in_their_namespaces(serve, user):
    left, right = (user(serve(f"--namespace {side}"), f"/{side}") for side in ("left", "right"))
    roslibpy.Topic(left.ros, "/right/emergency_stop", "std_msgs/Bool").publish({"data": True})
    left.reach([50])
    assert "no such topic" in left.status["refused"][0]["reason"]
    assert near(right.pressures, [0]) and right.status["state"] == "running"


def test_lichtblick_can_decode_every_topic_from_the_definitions_alone(serve):
    with connect(serve("--rig full").url) as socket:
        socket.send(json.dumps({"op": "call_service", "id": "1", "service": "/rosapi/topics_and_raw_types"}))
        listing = json.loads(socket.recv())["values"]
        assert "rcl_interfaces/msg/Log" in listing["types"]
        ours, ros = get_typestore(Stores.EMPTY), get_typestore(Stores.ROS2_JAZZY)
        for topic, kind, text in zip(listing["topics"], listing["types"], listing["typedefs_full_text"], strict=True):
            ours.register(get_types_from_msg(text, kind))
            assert ours.fielddefs[kind][1] == ros.fielddefs[kind][1]
            socket.send(json.dumps({"op": "subscribe", "topic": topic, "compression": "cbor-raw"}))
        kinds, seen = dict(zip(listing["topics"], listing["types"], strict=True)), {}
        while len(seen) < 5:
            frame = cbor2.loads(socket.recv())
            assert frame["op"] == "publish" and frame["msg"]["secs"] > 1.7e9
            seen[frame["topic"]] = ours.deserialize_cdr(frame["msg"]["bytes"], kinds[frame["topic"]]).data
    assert near(seen["/real_time_pressures"], [0] * 16) and list(seen["/controller_mode"]) == [0] * 16
    assert json.loads(seen["/rig_status"])["refused"] == []


def test_malformed_frames_are_reported_and_an_oversized_one_ends_its_connection(serve, user):
    rig = serve()
    client = user(rig)
    frames = ["", "[]", "{", '{"op": 5}', '{"op": "fragment"}', '{"op": "publish"}', b"\0", "[" * 100_000]
    with connect(rig.url) as socket:
        for frame in frames:
            socket.send(frame)
        with pytest.raises(websockets.ConnectionClosed):
            socket.send(json.dumps({"op": "publish", "topic": "/desired_pressures", "msg": {"data": [50] * 100_000}}))
            socket.recv()
    until(lambda: client.status["refused_count"] == len(frames) + 1)
    assert "256 KiB" in client.status["refused"][-1]["reason"] and client.status["timing"]["latency_ms"] is None


def test_a_huge_layout_is_not_passed_on_and_a_stop_needs_no_body(serve):
    with connect(serve().url) as socket:
        for topic in ("/desired_pressures", "/emergency_stop"):
            socket.send(json.dumps({"op": "subscribe", "topic": topic}))
        huge = {"layout": {"dim": [{}] * 60_000}, "data": 5}
        socket.send(json.dumps({"op": "publish", "topic": "/desired_pressures", "msg": huge}))
        assert json.loads(socket.recv())["msg"] == {"layout": {"dim": [], "data_offset": 0}, "data": [5]}
        socket.send(json.dumps({"op": "publish", "topic": "/emergency_stop"}))
        socket.send(json.dumps({"op": "subscribe", "topic": "/rig_status"}))
        until(lambda: json.loads(json.loads(socket.recv())["msg"]["data"])["emergency_stop"])


def test_a_foreign_origin_or_host_is_refused(serve):
    rig = serve("--allow-origin http://localhost:8080")
    with pytest.raises(websockets.InvalidStatus, match="403"), connect(rig.url, origin="http://other.example"):
        pass
    with connect(rig.url, origin="http://localhost:8080") as socket:
        assert socket.ping().wait(20)
    page = urllib.request.Request(f"http://127.0.0.1:{rig.port}/", headers={"Host": "other.example"})
    with pytest.raises(urllib.error.HTTPError, match="403"):
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(page)


def test_a_streamed_step_overshoots_no_more_than_a_local_one(serve, user, tmp_path):
    rig = serve("--record steps.csv --set live.timeout_s=60")
    client = user(rig)
    for level in (0, 100, 40):
        since = client.status["time_s"]
        until(
            lambda since=since: client.status["time_s"] > since + 1.5,
            lambda level=level: client.desired.publish({"data": [level]}),
        )
    rig.end()
    hil_json("run", "--reference", "steps:0,100,40:1.5", "--out", tmp_path / "local.csv")
    streamed, local = read_rows(tmp_path / "steps.csv"), read_rows(tmp_path / "local.csv")
    assert {float(row["reference_kpa"]) for row in streamed} == {0, 100, 40}
    assert max(float(row["true_kpa"]) for row in streamed) < max(float(row["true_kpa"]) for row in local) + 2
