"""Which pixels have a ball's colour."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from .._errors import InputError

Image = NDArray[Any]

# Hues in degrees. They overlap, because the light changes a ball's hue by tens of degrees.
HUES = {
    "red": (330, 14),
    "orange": (12, 46),
    "yellow": (42, 78),
    "green": (76, 182),
    "blue": (180, 262),
    "purple": (258, 315),
    "pink": (300, 358),
}
# A hue that is given as a number matches this far on each side.
_HUE_TOLERANCE = 20
# Darker pixels have no reliable hue. The scale is 0 to 255.
_MIN_VALUE = 35


class Colour:
    """A range of hues, from a name such as "green" or from a hue in degrees."""

    def __init__(self, name: str | float) -> None:
        text = str(name).strip().lower()
        if text in HUES:
            low, high = HUES[text]
        elif text.replace(".", "", 1).isdecimal() and float(text) <= 360:
            low, high = round(float(text)) - _HUE_TOLERANCE, round(float(text)) + _HUE_TOLERANCE
        else:
            raise InputError(f"there is no colour `{name}`; give a hue from 0 to 360, or one of {', '.join(HUES)}")
        # OpenCV counts hues in steps of 2 degrees.
        self._has_hue = np.uint8(255) * ((2 * np.arange(256) - low) % 360 <= (high - low) % 360).astype(np.uint8)

    def saturation(self, image: Image) -> Image:
        """Each pixel's saturation from 0 to 255 if it has this colour, and otherwise 0."""
        hue, saturation, value = cv2.split(cv2.cvtColor(image, cv2.COLOR_BGR2HSV))
        is_lit = cv2.threshold(value, _MIN_VALUE, 255, cv2.THRESH_BINARY)[1]
        return cv2.bitwise_and(saturation, cv2.bitwise_and(cv2.LUT(hue, self._has_hue), is_lit))
