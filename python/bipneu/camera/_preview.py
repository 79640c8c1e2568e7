"""Shows what the finder sees, which helps to pick the corners and the colour."""

from __future__ import annotations

import os

import cv2
import numpy as np

from .._errors import InputError
from ._colour import HUES, Colour, Image
from ._finder import Ball, BallFinder
from ._plate import Plate

_CORNER_NAMES = ["-x -y", "+x -y", "+x +y", "-x +y"]
_WHITE, _CYAN, _MAGENTA = (255, 255, 255), (255, 255, 0), (255, 0, 255)
_TITLE = "BiPneu camera"


def draw(image: Image, colour: str | None, plate: Plate | None, ball: Ball | None, names_others: bool) -> Image:
    """The image with a grid of pixel coordinates. What lacks the colour is grey."""
    picture = image.copy()
    if colour is not None:
        is_other = Colour(colour).saturation(image) < 50
        picture[is_other] = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)[is_other, None]
    height, width = image.shape[:2]
    spacing, grid = 50 * max(1, round(width / 640)), picture.copy()
    grid[::spacing], grid[:, ::spacing] = _WHITE, _WHITE
    picture = cv2.addWeighted(picture, 0.65, grid, 0.35, 0)
    for x in range(spacing, width, spacing):
        _write(picture, str(x), x + 2, 12)
    for y in range(spacing, height, spacing):
        _write(picture, str(y), 2, y - 3)
    if plate is not None:
        cv2.polylines(picture, [plate.corners.round().astype(np.int32)], True, _CYAN, 1, cv2.LINE_AA)
        for (x, y), name in zip(plate.corners, _CORNER_NAMES):
            _write(picture, name, x + 4, y - 6, _CYAN)
    if names_others:
        for name, other in round_things(image).items():
            _write(picture, name, other.x_px + other.radius_px + 4, other.y_px)
    if ball is not None:
        cv2.circle(picture, (round(ball.x_px), round(ball.y_px)), round(ball.radius_px), _MAGENTA, 2, cv2.LINE_AA)
    return picture


def round_things(image: Image) -> dict[str, Ball]:
    """The ball of each named colour that has one."""
    return {name: ball for name in HUES if (ball := BallFinder(name).find(image)) is not None}


def save(picture: Image, path: str) -> None:
    if not cv2.haveImageWriter(path):
        raise InputError(f"{path} is not the name of a picture; end it in .png or .jpg")
    if not cv2.imwrite(path, picture):
        raise InputError(f"cannot write {path}; check its folder")


def _write(picture: Image, text: str, x: float, y: float, colour: tuple[int, int, int] = _WHITE) -> None:
    scale = 0.42 * max(1.0, picture.shape[1] / 640)
    (width, height), _ = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, scale, 1)
    left = round(min(max(x, 0), picture.shape[1] - width))
    base = round(min(max(y, height), picture.shape[0] - 3))
    cv2.rectangle(picture, (left - 1, base - height - 1), (left + width, base + 2), (0, 0, 0), cv2.FILLED)
    cv2.putText(picture, text, (left, base), cv2.FONT_HERSHEY_SIMPLEX, scale, colour, 1, cv2.LINE_AA)


class Window:
    """A live preview. Four left clicks give the corners, and a right click gives the colour."""

    def __init__(self) -> None:
        remedy = "save a picture with --preview FILE.png"
        # Without a screen, OpenCV would end the whole process.
        if not os.environ.get("DISPLAY") and not os.environ.get("WAYLAND_DISPLAY"):
            raise InputError(f"there is no screen for the preview; {remedy}")
        try:
            cv2.namedWindow(_TITLE, cv2.WINDOW_AUTOSIZE | cv2.WINDOW_GUI_NORMAL)
        except cv2.error:
            raise InputError(f"this OpenCV has no windows; install opencv-python instead, or {remedy}") from None
        cv2.setMouseCallback(_TITLE, self._on_mouse)
        self._clicks: list[tuple[int, int]] = []
        self._image: Image | None = None
        self.corners: list[int] | None = None
        self.hue: int | None = None

    def show(self, image: Image, picture: Image) -> bool:
        """Returns False once the user has pressed Q or Esc."""
        self._image = image
        for click in self._clicks:
            cv2.drawMarker(picture, click, _CYAN)
        advice = f"Click the corner {_CORNER_NAMES[len(self._clicks)]}. Right-click the ball. Q ends."
        _write(picture, advice, 4, picture.shape[0])
        cv2.imshow(_TITLE, picture)
        return cv2.waitKey(1) not in (ord("q"), 27)

    def _on_mouse(self, event: int, x: int, y: int, _flags: int, _data: object) -> None:
        if event == cv2.EVENT_LBUTTONDOWN:
            self._clicks.append((x, y))
            if len(self._clicks) == 4:
                self.corners, self._clicks = [value for click in self._clicks for value in click], []
        elif event == cv2.EVENT_RBUTTONDOWN and self._image is not None:
            around = self._image[max(y - 3, 0) : y + 4, max(x - 3, 0) : x + 4]
            if around.size:
                mean = around.mean(axis=(0, 1), keepdims=True).astype(np.uint8)
                self.hue = 2 * int(cv2.cvtColor(mean, cv2.COLOR_BGR2HSV)[0, 0, 0])
