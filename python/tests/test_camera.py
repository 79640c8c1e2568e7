"""The camera program, on frames that the tests draw."""

import contextlib
import csv
import itertools
import json
import re
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
from drawing import BLUE_GREEN_RED, Scene
from helpers import TIMEOUT_S, command
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

import bipneu
from bipneu.camera import BallFinder, Plate, _command, _source


def camera(*words, status=0):
    return command(sys.executable, "-m", "bipneu.camera", *words, status=status)


def listed(numbers):
    return ",".join(f"{number:.2f}" for number in numbers)


@pytest.mark.parametrize("tilt_deg", [0, 20, 40])
@pytest.mark.parametrize("colour", BLUE_GREEN_RED)
def test_the_ball_is_found_within_2_mm_and_no_ball_is_no_ball(colour, tilt_deg):
    random = np.random.default_rng([tilt_deg, *colour.encode()])
    for _ in range(4):
        scene = Scene.drawn(random, colour, tilt_deg)
        plate = Plate(scene.corners, camera_cm=scene.position_cm)
        finder = BallFinder(colour, plate)
        assert finder.find(scene.frame(None, random)) is None
        for truth in random.uniform((-9, -10), (13, 13), (4, 2)):
            ball = finder.find(scene.frame(truth, random))
            assert np.linalg.norm(np.subtract(plate.to_cm(ball.x_px, ball.y_px), truth)) < 0.2


def test_a_ball_on_tape_of_its_own_colour_is_mostly_found_and_never_far_off():
    random, truth, errors_cm = np.random.default_rng(5), (2.0, -11.6), []
    for colour, tilt_deg in itertools.product(BLUE_GREEN_RED, range(0, 41, 5)):
        scene = Scene.drawn(random, colour, tilt_deg)
        plate = Plate(scene.corners, camera_cm=scene.position_cm)
        if ball := BallFinder(colour, plate).find(scene.frame(truth, random)):
            errors_cm.append(np.linalg.norm(np.subtract(plate.to_cm(ball.x_px, ball.y_px), truth)))
    assert np.count_nonzero(np.less(errors_cm, 0.2)) >= 0.8 * 36 and max(errors_cm) < 0.6


def test_a_finger_on_the_ball_does_not_move_it():
    random = np.random.default_rng(1)
    for colour in ("green", "blue", "red"):
        scene = Scene.drawn(random, colour, 15, distracts=False)
        for truth in random.uniform(-10, 10, (5, 2)):
            ball = BallFinder(colour).find(scene.frame(truth, random, finger=True))
            assert (ball.x_px, ball.y_px) == pytest.approx(scene.pixels([truth], 2.0)[0], abs=2)


@pytest.mark.parametrize("shape", [(1, 1), (2, 700), (480, 640), (1080, 1920)])
def test_a_picture_with_no_shapes_has_no_ball(shape):
    noise = np.random.default_rng(1).integers(0, 256, (*shape, 3), np.uint8)
    for image in (noise, np.zeros_like(noise), np.full_like(noise, BLUE_GREEN_RED["green"])):
        assert BallFinder("green").find(image) is None
    with pytest.raises(bipneu.InputError):
        BallFinder("green").find(noise[..., 0])


@pytest.fixture
def video():
    """Three frames with a ball, one without, and one more with."""
    scene = Scene.drawn(np.random.default_rng(2), "orange", 10)
    path = [(-8, 5), (0, 0), (9, 3), None, (4, -6)]
    writer = cv2.VideoWriter("ball.avi", cv2.VideoWriter.fourcc(*"MJPG"), 50, (640, 480))
    for ball in path:
        writer.write(scene.frame(ball))
    writer.release()
    return scene, path


def test_a_video_gives_a_row_for_each_frame(video):
    scene, path = video
    flags = ["--corners", listed(scene.corners), "--camera", listed(scene.position_cm), "--out", "ball.csv"]
    assert "4 of 5" in camera("--source", "ball.avi", "--colour", "Orange", *flags).stderr
    header, *rows = csv.reader(Path("ball.csv").read_text().splitlines())
    assert header == ["frame", "time_s", "x_px", "y_px", "x_cm", "y_cm"]
    for number, (row, truth) in enumerate(zip(rows, path, strict=True)):
        assert (int(row[0]), float(row[1])) == (number, number / 50)
        assert [float(cell) for cell in row[4:]] == pytest.approx(truth, abs=0.2) if truth else row[2:] == [""] * 4


def test_the_preview_names_the_colour_and_a_photo_is_one_frame():
    scene = Scene.drawn(np.random.default_rng(3), "blue", 0, distracts=False)
    cv2.imwrite("photo.png", scene.frame((5, 5)))
    assert "--colour blue finds a ball" in camera("--source", "photo.png", "--preview", "preview.png").stderr
    assert cv2.imread("preview.png").shape == (480, 640, 3)
    flags = ["--colour", "blue", "--preview", "preview.png", "--out", "ball.csv"]
    assert "without --corners" in camera("--source", "photo.png", *flags).stderr
    _, row = camera("--source", "photo.png", "--colour", "220").stdout.splitlines()
    assert [float(cell) for cell in row.split(",")[2:4]] == pytest.approx(scene.pixels([(5, 5)], 2.0)[0], abs=1.5)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--colour mauve", "one of red"),
        ("", "colour is missing"),
        ("--colour red --source none.mp4", "no camera or file"),
        ("--colour red --source text.mp4", "gives no picture"),
        ("--colour red --corners 1,2,3", "8 numbers"),
        ("--colour red --corners -9,0,400,400,400,0,0,400", "do not go round"),
        ("--colour red --diagonal nan", "cannot roll"),
        ("--colour red --out ball.avi", "would replace"),
        ("--colour red --out no/folder.csv", "cannot write"),
        ("--preview picture.txt", ".png"),
        ("--preview", "no screen"),
        ("--colour red --connect nonsense", "cannot connect"),
    ],
)
def test_bad_input_is_refused(video, flags, message, monkeypatch, capfd):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    Path("text.mp4").write_text("no video")
    assert _command.main(["--source", "ball.avi", *flags.split()]) == 2
    assert message in capfd.readouterr().err


@pytest.mark.alone
def test_the_virtual_ball_is_drawn_found_and_centred(monkeypatch, request):
    scene = Scene.drawn(np.random.default_rng(4), "green", 15)
    task = "hil balance --task centre --start 9,-6 --duration 8 --outside-camera --listen 127.0.0.1:0 --namespace lab"
    balance = subprocess.Popen([*task.split(), "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    request.addfinalizer(balance.kill)
    address = next(filter(None, (re.search(r"ws://127\.0\.0\.1:\d+", line) for line in balance.stderr)))[0]

    def frames(_source_name, keeps_time):
        with connect(address) as socket, contextlib.suppress(ConnectionClosed):
            socket.send(json.dumps({"op": "subscribe", "topic": "/lab/virtual_ball"}))
            for number, text in enumerate(socket):
                # Like a camera, this drops the frames that nobody had time for.
                with contextlib.suppress(TimeoutError, ConnectionClosed):
                    while True:
                        text = socket.recv(timeout=0)
                position = json.loads(text)["msg"]["data"]
                yield _source.Frame(number, 0.0, scene.frame(None if None in position else position))

    monkeypatch.setattr(_source, "frames", frames)
    flags = ["--corners", listed(scene.corners), "--camera", listed(scene.position_cm), "--connect", address]
    assert _command.main(["--source", "drawn", "--colour", "green", *flags]) == 0
    outcome = json.loads(balance.communicate(timeout=TIMEOUT_S)[0])
    assert not outcome["ball_lost"] and outcome["final_error_cm"] < 1.5 < outcome["rmse_cm"]
