"""The command `python -m bipneu.camera`."""

from __future__ import annotations

import argparse
import contextlib
import itertools
import math
import os
import sys
from collections.abc import Iterable, Iterator
from typing import TextIO

from .. import _native
from .._errors import InputError
from . import _preview, _source
from ._colour import HUES, Image
from ._finder import BallFinder
from ._plate import CORNER_SIGNS, Plate
from ._source import Frame

_HEADER = "frame,time_s,x_px,y_px,x_cm,y_cm"
# A camera needs some frames to set its exposure, so a saved preview shows a later one.
_PREVIEW_FRAME = 15


def _numbers(text: str) -> list[float]:
    try:
        return [float(number) for number in text.replace(",", " ").split()]
    except ValueError:
        raise argparse.ArgumentTypeError("give numbers with commas between them") from None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m bipneu.camera",
        description="Finds a ball by its colour, and publishes its position on the plate for `hil balance`.",
        epilog="Without --connect, --out or --preview, the rows are printed. "
        "Exit status: 0 the video or the connection has ended; 2 bad input; 3 the camera or the disk failed; 130 Ctrl-C.",
    )
    add = parser.add_argument
    add("--source", required=True, metavar="DEVICE|FILE", help="a camera such as 0 or /dev/video0, a video or a photo")
    add("--colour", "--color", metavar="NAME", help=f"{', '.join(HUES)}, or a hue in degrees")
    add("--corners", type=_numbers, metavar="X,Y,…", help="the plate's, in pixels: (-x,-y), (+x,-y), (+x,+y), (-x,+y)")
    add("--diagonal", type=float, default=43.0, metavar="CM", help="the plate's diagonal (default: 43)")
    add("--ball", type=float, default=4.0, metavar="CM", help="the ball's diameter (default: 4)")
    add(
        "--camera",
        type=_numbers,
        metavar="X,Y,HEIGHT",
        help="the camera's position in cm, to allow for the ball's height",
    )
    add("--connect", metavar="ws://HOST:PORT", help="publish /ball_position there")
    add("--token", default=os.environ.get("HIL_TOKEN"), metavar="SECRET", help="the rig's token (default: HIL_TOKEN)")
    add("--out", metavar="FILE", help=f"write {_HEADER} to this file")
    add("--preview", nargs="?", const="", metavar="FILE", help="show a window, or save a picture as FILE")
    return parser


def main(words: list[str]) -> int:
    # argparse would take a list that starts with a minus sign for an option.
    for index, word in reversed(list(enumerate(words[:-1]))):
        if word in ("--corners", "--camera"):
            words[index : index + 2] = [f"{word}={words[index + 1]}"]
    arguments = _parser().parse_args(words)
    try:
        _run(arguments)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except (OSError, _source.CameraLost) as error:
        print(f"fault: {error}", file=sys.stderr)
        return 3
    except KeyboardInterrupt:
        return 130
    return 0


def _run(arguments: argparse.Namespace) -> None:
    has_output = arguments.connect is not None or arguments.out is not None
    if arguments.colour is None and (has_output or arguments.preview is None):
        raise InputError("the ball's colour is missing; give --colour, or find it with --preview picture.png")
    paths = [os.path.realpath(path) for path in (arguments.source, arguments.out, arguments.preview) if path]
    if len(set(paths)) < len(paths):
        raise InputError("an output would replace the source, or the other output; name another file")
    frames = _source.frames(arguments.source, keeps_time=arguments.connect is not None or arguments.preview == "")
    first = list(itertools.islice(frames, _PREVIEW_FRAME if arguments.preview else 1))
    tracker = Tracker(arguments, first[0].image)
    # A rig must not get the frames that waited for the preview.
    frames = itertools.chain(first if arguments.connect is None else first[-1:], frames)
    if arguments.corners is None and (has_output or arguments.preview is None):
        print("warning: without --corners, the plate is taken to fill the image, with y upwards", file=sys.stderr)
    if arguments.preview:
        tracker.save_preview(first[-1].image, arguments.preview)
        if not has_output:
            return
    elif arguments.preview is not None:
        frames = tracker.shown(frames, _preview.Window())
    with contextlib.ExitStack() as stack:
        publisher = None
        if arguments.connect is not None:
            publisher = _native.BallPublisher(arguments.connect, arguments.token or None)
        prints_rows = not has_output and arguments.preview is None
        file = stack.enter_context(_create(arguments.out)) if arguments.out is not None else None
        tracker.follow(frames, publisher, sys.stdout if prints_rows else file)


def _create(path: str) -> TextIO:
    try:
        return open(path, "w", buffering=1)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; check its folder") from None


class Tracker:
    """Follows the ball with the options of the command line, which the preview's window can change."""

    def __init__(self, arguments: argparse.Namespace, image: Image) -> None:
        self._arguments = arguments
        self._height, self._width = image.shape[:2]
        self._configure(arguments.colour, arguments.corners)

    def _configure(self, colour: str | None, corners: Iterable[float] | None) -> None:
        arguments, half_px = self._arguments, min(self._width, self._height) / 2
        whole = half_px * CORNER_SIGNS * (1, -1) + ((self._width - 1) / 2, (self._height - 1) / 2)
        sizes = arguments.diagonal, arguments.ball, arguments.camera
        self._plate = Plate(whole if corners is None else list(corners), *sizes)
        self._colour, self._corners = colour, corners
        self._known_plate = None if corners is None else self._plate
        self._finder = None if colour is None else BallFinder(colour, self._known_plate)

    def _draw(self, image: Image, names_others: bool) -> Image:
        ball = self._finder.find(image) if self._finder else None
        return _preview.draw(image, self._colour, self._known_plate, ball, names_others)

    def save_preview(self, image: Image, path: str) -> None:
        _preview.save(self._draw(image, names_others=True), path)
        things = _preview.round_things(image).items()
        seen = "".join(f"\n--colour {name} finds a ball at {ball.x_px:.0f},{ball.y_px:.0f}" for name, ball in things)
        print(f"Wrote {path}.{seen or ' No named colour finds a ball in it.'}", file=sys.stderr)

    def shown(self, frames: Iterable[Frame], window: _preview.Window) -> Iterator[Frame]:
        """Passes the frames on until the user ends the preview. A file's last frame stays until then."""
        for frame in frames:
            yield frame
            if not self._show(frame.image, window):
                return
        while self._show(frame.image, window):
            pass

    def _show(self, image: Image, window: _preview.Window) -> bool:
        if window.hue is not None or window.corners is not None:
            try:
                self._configure(
                    self._colour if window.hue is None else str(window.hue), window.corners or self._corners
                )
                corners = ",".join(f"{value:g}" for value in self._corners or [])
                flags = [f"--colour {self._colour}" * bool(self._colour), f"--corners {corners}" * bool(corners)]
                print("Next time, give", *filter(None, flags), file=sys.stderr)
            except InputError as error:
                print(f"warning: {error}", file=sys.stderr)
            window.hue = window.corners = None
        return window.show(image, self._draw(image, names_others=self._colour is None))

    def follow(self, frames: Iterable[Frame], publisher: _native.BallPublisher | None, file: TextIO | None) -> None:
        count = found = 0
        if file:
            print(_HEADER, file=file)
        try:
            for frame in frames:
                ball = self._finder.find(frame.image) if self._finder else None
                x_cm, y_cm = self._plate.to_cm(ball.x_px, ball.y_px) if ball else (math.nan, math.nan)
                count, found = count + 1, found + (ball is not None)
                if file:
                    cells = f"{ball.x_px:.2f},{ball.y_px:.2f},{x_cm:.3f},{y_cm:.3f}" if ball else ",,,"
                    print(f"{frame.number},{frame.time_s:.4f},{cells}", file=file)
                if publisher and not publisher.publish(x_cm, y_cm):
                    print("The connection to the rig has ended.", file=sys.stderr)
                    return
        finally:
            if file or publisher:
                print(f"The ball was found in {found} of {count} frame(s).", file=sys.stderr)
