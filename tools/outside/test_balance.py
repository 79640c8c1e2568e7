"""`hil balance` through the Linux code, with a camera that publishes over rosbridge."""

import json

from harness import HIL, REPOSITORY, read_rows, until
from websockets.sync.client import connect


def test_the_plate_tilts_away_from_the_ball_and_levels_when_it_is_lost(start, tmp_path):
    rig = REPOSITORY / "hil/examples/pi-on-plant.toml"
    plant = "plant --rig full --set plant.load.kind=bellows --out plant.csv"
    task = f"balance --task centre --duration 60 --rig {rig} --listen 127.0.0.1:0 --namespace left --out run.csv"
    balance = start(HIL, f"{plant} -- {HIL} {task}").listening()

    def references():
        if not (tmp_path / "run.csv").exists():
            return [0, 0, 0]
        last = {row["channel"]: float(row["reference_kpa"]) for row in read_rows(tmp_path / "run.csv")}
        return [last.get(channel, 0) for channel in "123"]

    with connect(balance.url) as socket:

        def publish(topic, data):
            socket.send(json.dumps({"op": "publish", "topic": "/left" + topic, "msg": {"data": data}}))

        # The ball is on the side of bellows 1, so that one must rise.
        until(lambda: references()[0] > 80 and max(references()[1:]) < 55, lambda: publish("/ball_position", [10, 0]))
        until(lambda: all(abs(kpa - 60) < 0.1 for kpa in references()), lambda: publish("/ball_position", [640, 480]))
        publish("/emergency_stop", True)
        assert balance.process.wait() == 3
    assert "off the plate" in balance.output() and "e-stop" in balance.output()
    assert "--namespace /left</code>" in (tmp_path / "hil-balance/index.html").read_text()
