"""Finds a ball by its colour in a camera's image, and gives its position on the plate.

    python -m bipneu.camera --source 0 --colour green --corners 90,440,560,440,560,30,90,30 --connect ws://127.0.0.1:9090

From Python:

    finder = BallFinder("green", Plate([90, 440, 560, 440, 560, 30, 90, 30]))
    ball = finder.find(image)  # None if there is no ball
"""

try:
    import cv2  # noqa: F401
except ImportError as error:
    raise ImportError("bipneu.camera needs OpenCV: pip install opencv-python-headless") from error

from ._finder import Ball, BallFinder
from ._plate import Plate

__all__ = ["Ball", "BallFinder", "Plate"]
