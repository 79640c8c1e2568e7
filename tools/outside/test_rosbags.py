"""Our MCAP against rosbags."""

import json
import signal
from collections import defaultdict

import numpy
import pytest
from harness import hil_json, read_rows, until
from rosbags.highlevel import AnyReader
from websockets.sync.client import connect


def read(path):
    topics = defaultdict(list)
    with AnyReader([path]) as reader:
        for connection, nanoseconds, raw in reader.messages():
            topics[connection.topic].append((nanoseconds / 1e9, reader.deserialize(raw, connection.msgtype).data))
    return topics


def test_a_runs_bag_holds_the_papers_topics(tmp_path):
    for name in ("run.csv", "run.mcap"):
        hil_json("run", "--rig", "full", "--channels", "2", "--reference", "sine:0.5", "--out", tmp_path / name)
    topics = read(tmp_path / "run.mcap")
    rows = read_rows(tmp_path / "run.csv")
    for topic, column in [
        ("/desired_pressures", "reference_kpa"),
        ("/real_time_pressures", "measured_kpa"),
        ("/controller_command", "duty_pct"),
    ]:
        wanted = [(float(row["time_s"]), float(row[column])) for row in rows if row[column]]
        numpy.testing.assert_allclose([(time, data[1]) for time, data in topics[topic]], wanted, atol=1e-4)
    assert [data[1] for _, data in topics["/controller_mode"]] == [row["mode"] == "inflate" for row in rows]
    assert numpy.isnan(topics["/desired_pressures"][0][1][0])


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGKILL])
def test_a_served_rigs_bag_opens_however_it_ended(serve, tmp_path, signal_number):
    rig = serve("--record rig.mcap --namespace left")
    with connect(rig.url) as socket:
        socket.send(json.dumps({"op": "publish", "topic": "/left/emergency_stop", "msg": {"data": True}}))
        socket.send(json.dumps({"op": "subscribe", "topic": "/left/rig_status"}))

        def rig_time():
            return json.loads(json.loads(socket.recv())["msg"]["data"])["time_s"]

        end = rig_time() + 2.3
        until(lambda: rig_time() > end)
        rig.end(signal_number)
    topics = read(tmp_path / "rig.mcap")
    times = [time for time, _ in topics["/left/real_time_pressures"]]
    assert times[0] > 1.7e9 and times[-1] - times[0] > end - 1
    assert json.loads(topics["/left/rig_status"][-1][1])["emergency_stop"]
