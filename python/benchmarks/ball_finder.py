"""Measures how fast the ball finder is on one core, and in how many of a video's frames it finds the ball."""

import argparse
import time

import cv2
import numpy as np

from bipneu.camera import BallFinder

# A frame that differs less than this from the last one, in mean grey levels, is a repeat of it.
MIN_CHANGE = 0.5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video")
    parser.add_argument("colour")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    video, finder = cv2.VideoCapture(arguments.video), BallFinder(arguments.colour)
    last, count, found, seconds = None, 0, 0, 0.0
    while (frame := video.read()[1]) is not None:
        if last is None or np.mean(cv2.mean(cv2.absdiff(frame, last))[:3]) > MIN_CHANGE:
            started = time.thread_time()
            found += finder.find(frame) is not None
            last, count, seconds = frame, count + 1, seconds + time.thread_time() - started
    if last is None:
        raise SystemExit(f"{arguments.video} gives no picture")
    print(
        f"Found in {found} of {count} distinct frames of {last.shape[1]} × {last.shape[0]}, at {count / seconds:.0f} a second"
    )


if __name__ == "__main__":
    main()
