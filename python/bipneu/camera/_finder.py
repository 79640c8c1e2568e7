"""Finds the ball: patches of its colour are the candidates, and the roundest of the right size wins."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from .._errors import InputError
from . import _outline
from ._colour import Colour, Image
from ._plate import Plate

# The candidates are sought in a copy of about this width.
_SEARCH_WIDTH = 320
# The higher saturation separates a ball from a background that has a tint of its colour.
_SATURATIONS = (50, 135)
_MAX_CANDIDATES = 5
# In pixels of that copy.
_MIN_RADIUS, _MAX_RADIUS = 2.5, 50.0
# A ball needs these shares of its outline and of its inside.
_MIN_ROUNDNESS, _MIN_FILL = 0.65, 0.6
# A ball that is partly hidden or blurred needs less of its outline, if no more than this spills over it.
_MIN_HIDDEN_ROUNDNESS, _MAX_SPILL = 0.45, 0.13
# So does one that touches its own colour, if this much of its outline is in one piece.
_MIN_ARC = 0.4
_MAX_SQUARENESS = 0.07
# A view at 50 degrees, or a fast ball's blur, stretches a ball this much.
_MAX_STRETCH = 0.24
# A ball may be this many times as large or as small as the plate's scale says.
_MAX_SIZE_RATIO = 2.2

Circle = tuple[float, float, float]


@dataclass(frozen=True)
class Ball:
    """A ball in an image. (0, 0) is the centre of the top left pixel."""

    x_px: float
    y_px: float
    radius_px: float


class BallFinder:
    """Finds one ball of one colour. Each image is judged alone.

    Args:
        colour: "red", "orange", "yellow", "green", "blue", "purple" or "pink", or a hue in degrees.
        plate: With a plate, only a ball on it counts, and only one of about the right size.
    """

    def __init__(self, colour: str | float, plate: Plate | None = None) -> None:
        self._colour, self._plate = Colour(colour), plate

    def find(self, image: Image) -> Ball | None:
        """The ball in an 8-bit image with OpenCV's order of blue, green and red. None if there is none."""
        if getattr(image, "dtype", None) != np.uint8 or image.ndim != 3 or image.shape[2] != 3 or not image.size:
            raise InputError("the image must be an 8-bit array of rows, columns and 3 colours; read it with OpenCV")
        shrink = max(1, min(round(max(image.shape) / _SEARCH_WIDTH), *image.shape[:2]))
        small = cv2.resize(image, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA)
        saturation = self._colour.saturation(cv2.blur(small, (3, 3)))
        best_score, best = 0.0, None
        for circle in self._candidates(saturation, shrink):
            # A candidate of the wrong size cannot win, however round it is.
            if self._size_score(circle, shrink) <= 0.85 * best_score:
                continue
            for outline in _outlines(image, circle):
                score = self._score(outline, saturation, shrink)
                if score > best_score:
                    best_score, best = score, Ball(outline.x_px, outline.y_px, outline.radius_px)
                if score:
                    break
        return best

    def _candidates(self, saturation: Image, shrink: int) -> list[Circle]:
        """The likeliest circles, in the image's pixels."""
        found = []
        for least in _SATURATIONS:
            for fill, (x, y, radius) in _patches(cv2.threshold(saturation, least, 255, cv2.THRESH_BINARY)[1]):
                circle = shrink * (x + 0.5) - 0.5, shrink * (y + 0.5) - 0.5, shrink * radius
                if radius <= _MAX_RADIUS and (self._plate is None or self._plate._holds(*circle[:2])):
                    found.append((fill * self._size_score(circle, shrink), circle))
        chosen: list[Circle] = []
        for _, circle in sorted(found, reverse=True):
            is_new = all(math.dist(circle, other) > 0.4 * other[2] for other in chosen)
            if is_new and len(chosen) < _MAX_CANDIDATES:
                chosen.append(circle)
        return chosen

    def _size_ratio(self, circle: Circle) -> float:
        """How many times as large or as small as the ball a circle is. Without a plate, any size is right."""
        ratio = 1.0 if self._plate is None else circle[2] / self._plate._ball_radius_px(*circle[:2])
        return max(ratio, 1 / ratio)

    def _size_score(self, circle: Circle, shrink: int) -> float:
        if self._plate is not None:
            return 1 / self._size_ratio(circle)
        # A small speck is round more easily than a ball.
        return math.sqrt(min(1.0, circle[2] / (4 * _MIN_RADIUS * shrink)))

    def _score(self, outline: _outline.Outline, saturation: Image, shrink: int) -> float:
        """0 if the outline is not that of the ball."""
        circle = outline.x_px, outline.y_px, outline.radius_px
        x, y, reach = (round(value / shrink) for value in (outline.x_px, outline.y_px, 0.6 * outline.radius_px))
        inside = saturation[max(y - reach, 0) : max(y + reach + 1, 0), max(x - reach, 0) : max(x + reach + 1, 0)]
        has_long_arc = outline.arc >= _MIN_ARC
        is_hidden = has_long_arc or outline.spill <= _MAX_SPILL
        is_ball = (
            outline.roundness >= (_MIN_HIDDEN_ROUNDNESS if is_hidden else _MIN_ROUNDNESS)
            and (has_long_arc or outline.squareness <= _MAX_SQUARENESS)
            and outline.fill >= _MIN_FILL
            and outline.stretch <= _MAX_STRETCH
            and _MIN_RADIUS <= outline.radius_px / shrink <= _MAX_RADIUS
            and np.count_nonzero(inside > _SATURATIONS[0]) > 0.4 * inside.size
            and self._size_ratio(circle) <= _MAX_SIZE_RATIO
            and (self._plate is None or self._plate._holds(*circle[:2]))
        )
        return outline.roundness * (1 - outline.stretch) * self._size_score(circle, shrink) if is_ball else 0.0


def _outlines(image: Image, circle: Circle) -> list[_outline.Outline]:
    """The outlines that a candidate may have, with the most trusted first."""
    loose = _outline.fit(image, *circle, _outline.LOOSE)
    touches = loose is not None and loose.spill > _MAX_SPILL
    tight = _outline.fit(image, *circle, _outline.TIGHT) if touches else None
    return [outline for outline in (tight, loose) if outline is not None]


def _patches(mask: Image) -> Iterator[tuple[float, Circle]]:
    """A circle for each patch of a mask, with how well that fills it."""
    for contour in cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]:
        area = cv2.contourArea(contour, oriented=True)
        # The outline of a hole runs the other way.
        if -area < math.pi * (_MIN_RADIUS - 0.5) ** 2:
            continue
        (x, y), radius = cv2.minEnclosingCircle(contour)
        fill = -area / (math.pi * radius**2)
        if fill > 0.3:
            yield fill, (x, y, radius * fill**0.25 + 0.5)
        if fill < 0.7 and radius > 2 * _MIN_RADIUS:
            yield from _bulges(contour)


def _bulges(contour: Image) -> Iterator[tuple[float, Circle]]:
    """The largest circles inside a patch, for a ball that touches something of its colour."""
    left, top, width, height = cv2.boundingRect(contour)
    patch = np.zeros((height + 2, width + 2), np.uint8)
    cv2.drawContours(patch, [contour], 0, 255, cv2.FILLED, offset=(1 - left, 1 - top))
    depth = cv2.distanceTransform(patch, cv2.DIST_L2, 5)
    peaks = np.where(depth >= cv2.dilate(depth, np.ones((5, 5), np.uint8)), depth, 0)
    for _ in range(3):
        _, radius, _, (x, y) = cv2.minMaxLoc(peaks)
        if radius < 1.5 * _MIN_RADIUS:
            return
        yield 0.55, (left + x - 1, top + y - 1, radius)
        cv2.circle(peaks, (x, y), round(1.5 * radius), 0, cv2.FILLED)
