"""Reads the frames of a camera, a video or a photo."""

from __future__ import annotations

import itertools
import math
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass

import cv2

from .._errors import InputError
from ._colour import Image


@dataclass(frozen=True)
class Frame:
    number: int
    time_s: float
    image: Image


class CameraLost(Exception):
    pass


def frames(source: str, keeps_time: bool) -> Iterator[Frame]:
    """With `keeps_time`, a video's frames come no sooner than they would from its camera."""
    if source.isdecimal() and not os.path.isfile(source):
        source = f"/dev/video{int(source)}"
    if not os.path.exists(source) or os.path.isdir(source):
        raise InputError(f"there is no camera or file {source}; give a number such as 0, or a path")
    is_camera = os.path.realpath(source).startswith("/dev/video")
    if os.path.isfile(source) and cv2.haveImageReader(source) and (photo := cv2.imread(source)) is not None:
        return iter([Frame(0, 0.0, photo)])
    capture = cv2.VideoCapture(os.path.abspath(source), cv2.CAP_V4L2 if is_camera else cv2.CAP_FFMPEG)
    if is_camera:
        # Each frame that waits in a buffer adds to the control loop's delay.
        capture.set(cv2.CAP_PROP_BUFFERSIZE, 1)
        capture.set(cv2.CAP_PROP_FPS, 60)
    has_frame, first = capture.read()
    if not has_frame:
        remedy = "check that no other program uses it" if is_camera else "check that it is a video or a photo"
        raise InputError(f"{source} gives no picture; {remedy}")
    return _read(capture, first, is_camera, keeps_time)


def _read(capture: cv2.VideoCapture, image: Image, is_camera: bool, keeps_time: bool) -> Iterator[Frame]:
    started, rate_hz = time.monotonic(), capture.get(cv2.CAP_PROP_FPS)
    rate_hz = rate_hz if 0 < rate_hz < math.inf else 30.0
    try:
        for number in itertools.count():
            elapsed_s = time.monotonic() - started
            time_s = elapsed_s if is_camera else capture.get(cv2.CAP_PROP_POS_MSEC) / 1e3 or number / rate_hz
            if keeps_time:
                time.sleep(max(0.0, time_s - elapsed_s))
            yield Frame(number, time_s, image)
            has_frame, image = capture.read()
            if not has_frame and is_camera:
                raise CameraLost("the camera has stopped sending pictures; check its cable")
            if not has_frame:
                return
    finally:
        capture.release()
