"""Maps an image's pixels to centimetres on the plate."""

from __future__ import annotations

import math

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError

CORNER_SIGNS = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
_MIN_AREA_PX = 400


class Plate:
    """A square plate as a camera sees it.

    Args:
        corners: Its four corners in pixels, in the order (-x, -y), (+x, -y), (+x, +y), (-x, +y).
        diagonal_cm: Its size.
        ball_cm: The ball's diameter. Of several round things with the ball's colour, the nearest in size wins.
        camera_cm: The camera's x, y and height over the plate's centre. The ball's centre is above the plate, so
            a camera sees it shifted away from itself. With this position, that shift is removed.
    """

    def __init__(
        self, corners: ArrayLike, diagonal_cm: float = 43.0, ball_cm: float = 4.0, camera_cm: ArrayLike | None = None
    ) -> None:
        self.corners = _numbers(corners, 8, "the corners", "X,Y for each of the four").reshape(4, 2)
        points = self.corners.astype(np.float32)
        if not cv2.isContourConvex(points) or cv2.contourArea(points) < _MIN_AREA_PX or _has_straight_corner(points):
            raise InputError("the corners do not go round a plate; give (-x, -y), (+x, -y), (+x, +y), (-x, +y) in turn")
        if not 0 < ball_cm < diagonal_cm < 1e4:
            raise InputError(f"a ball of {ball_cm} cm cannot roll on a plate of {diagonal_cm} cm; check both sizes")
        self.half_side_cm, self.ball_cm = diagonal_cm / math.sqrt(8), ball_cm
        self._camera = None if camera_cm is None else _numbers(camera_cm, 3, "the camera's position", "X,Y,HEIGHT")
        if self._camera is not None and self._camera[2] <= ball_cm:
            raise InputError("the camera must be above the ball; give its height in cm")
        self._to_cm = cv2.getPerspectiveTransform(points, (self.half_side_cm * CORNER_SIGNS).astype(np.float32))

    def to_cm(self, x_px: float, y_px: float) -> tuple[float, float]:
        """Where a ball is whose centre appears at this pixel."""
        x_cm, y_cm, scale = self._to_cm @ (x_px, y_px, 1.0)
        position = np.array([x_cm, y_cm]) / (scale or 1e-12)
        if self._camera is not None:
            position += (self._camera[:2] - position) * 0.5 * self.ball_cm / self._camera[2]
        return float(position[0]), float(position[1])

    def _ball_radius_px(self, x_px: float, y_px: float) -> float:
        here, right, below = (np.array(self.to_cm(x_px + dx, y_px + dy)) for dx, dy in [(0, 0), (1, 0), (0, 1)])
        pixel_cm2 = abs(float(np.linalg.det([right - here, below - here])))
        return 0.5 * self.ball_cm / math.sqrt(max(pixel_cm2, 1e-12))

    def _holds(self, x_px: float, y_px: float) -> bool:
        """Whether a ball here is on the plate. Without the camera's position, a ball at an edge appears outside."""
        margin_cm = (0.5 if self._camera is None else 0.1) * self.ball_cm
        return max(map(abs, self.to_cm(x_px, y_px))) <= self.half_side_cm + margin_cm


def _numbers(values: ArrayLike, count: int, what: str, form: str) -> NDArray[np.float64]:
    try:
        numbers = np.asarray(values, dtype=np.float64).reshape(count)
        if np.all(np.abs(numbers) < 1e6):
            return numbers
    except (TypeError, ValueError):
        pass
    raise InputError(f"{what} must be {count} numbers; give {form}")


def _has_straight_corner(points: NDArray[np.float32]) -> bool:
    return any(cv2.contourArea(np.delete(points, index, axis=0)) < _MIN_AREA_PX / 4 for index in range(4))
