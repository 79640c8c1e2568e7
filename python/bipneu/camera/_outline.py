"""Fits an ellipse to the edge of a patch of colour.

The edge is sought along rays from the centre. A highlight, a finger or another thing of the same colour spoils some
of the rays, so the fit uses those that agree. Their share says how round the patch is.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from ._colour import Image

_RAYS = 40
_ANGLES = np.linspace(0, 2 * np.pi, _RAYS, endpoint=False)
_DIRECTIONS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)])
# The distance of a near-circle's edge: its radius, the shift of its centre, and its stretch.
_TERMS = np.stack([np.ones_like(_ANGLES), *_DIRECTIONS, np.cos(2 * _ANGLES), np.sin(2 * _ANGLES)], axis=1)
_FOUR_TURNS = np.exp(4j * _ANGLES)
# Where each ray is sampled, in radii.
_STEP = 0.05
_DISTANCES = np.arange(0.5 * _STEP, 1.9, _STEP)
_INSIDE, _OUTSIDE = (_DISTANCES > 0.25) & (_DISTANCES < 0.75), (_DISTANCES > 1.3) & (_DISTANCES < 1.7)
# A ray agrees if its edge is this near the ellipse, in radii.
_TOLERANCE = 0.065
_ONES = np.ones(3, np.float32)
# The fit is repeated from its own result. After each time, it gives up below these shares of rays that agree.
_MIN_ROUNDNESS_BY_PASS = (0.25, 0.35, 0.35)
# The least difference between the colour inside and outside, in shares of the three primaries.
_MIN_CONTRAST = 0.045


class Method:
    """The first guesses come from all rays, and from each run of `rays` alone.

    Each round of the fit has a weight that keeps the ellipse near a circle, and how far off a ray still counts, in tolerances.
    """

    def __init__(self, rays: int, rounds: list[tuple[float, float]]) -> None:
        parts = (np.roll(np.arange(_RAYS) < rays, 5 * turn) for turn in range(8))
        self.starts = np.array([np.ones(_RAYS), *parts], dtype=np.float64)
        self.rounds = [(np.diag([1e-6] * 3 + [stiffness] * 2), width) for stiffness, width in rounds]


# The loose fit follows a blurred edge. The tight one leaves out a thing of the ball's colour that touches it.
LOOSE = Method(24, [(20, 3.0), (6, 1.5), (1, 1.0), (0.5, 1.0)])
TIGHT = Method(20, [(20, 1.2), (10, 0.8), (2, 0.8), (0.5, 0.8)])


@dataclass(frozen=True)
class Outline:
    x_px: float
    y_px: float
    radius_px: float
    # The share of the rays that agree, and of the inside that has the colour.
    roundness: float
    fill: float
    # The share of the rays whose edge is outside the ellipse, as at a square's corners. Nothing that hides a ball does that.
    spill: float
    # The longest agreeing part of the outline, as a share of it. A ball that touches its own colour still has a long one.
    arc: float
    # How far the edge swings four times round the outline, as a square's does, in radii.
    squareness: float
    # The longest radius less the mean one, in radii.
    stretch: float


def fit(image: Image, x_px: float, y_px: float, radius_px: float, method: Method) -> Outline | None:
    """Starts from a rough circle. None if that does not stand out from what is round it."""
    outline = None
    for attempt in range(len(_MIN_ROUNDNESS_BY_PASS)):
        likeness = _likeness(image, x_px, y_px, radius_px)
        if likeness is None:
            return None
        # The edge is where the most of a ray is alike inside it, and unlike outside it.
        edges = _STEP * (1 + np.cumsum(likeness - 0.5, axis=1).argmax(axis=1))
        (radius, shift_x, shift_y, *stretch), misses = _fit_edges(edges, method)
        x_px, y_px, radius_px = x_px + radius_px * shift_x, y_px + radius_px * shift_y, radius_px * radius
        roundness, spill = np.count_nonzero(np.abs(misses) < 1) / _RAYS, np.count_nonzero(misses >= 1) / _RAYS
        # A candidate that is this far from round will not become a ball, and would only cost time.
        if not 0.3 < radius < 1.7 or roundness < _MIN_ROUNDNESS_BY_PASS[attempt]:
            return None
        fill = float(np.mean(likeness[:, _DISTANCES < 0.8 * radius] > 0.5))
        shape = _longest_arc(misses), _squareness(misses), float(np.hypot(*stretch) / radius)
        outline = Outline(float(x_px), float(y_px), float(radius_px), roundness, fill, spill, *shape)
        if max(abs(shift_x), abs(shift_y), abs(radius - 1)) < 0.06:
            break
    return outline


def _longest_arc(misses: NDArray[np.float64]) -> float:
    gaps = np.flatnonzero(np.abs(misses) >= 1)
    return float(np.diff(gaps, append=gaps[0] + _RAYS).max() - 1) / _RAYS if gaps.size else 1.0


def _squareness(misses: NDArray[np.float64]) -> float:
    return float(abs(np.clip(misses, -3, 3) @ _FOUR_TURNS)) * 2 * _TOLERANCE / _RAYS


def _likeness(image: Image, x_px: float, y_px: float, radius_px: float) -> NDArray[np.float32] | None:
    """For each sample of each ray: 1 if it has the colour of the inside, and 0 if that of the outside."""
    offsets = radius_px * _DIRECTIONS[:, :, None] * _DISTANCES
    columns, rows = (x_px + offsets[0]).astype(np.float32), (y_px + offsets[1]).astype(np.float32)
    samples = cv2.remap(image, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_CONSTANT).astype(np.float32)
    # The shares of the primaries do not change with the light's strength. The offset makes black grey.
    samples += 6.0
    shares = samples / (samples @ _ONES)[..., None]
    inside, outside = (_median(shares[::2, part].reshape(-1, 3)) for part in (_INSIDE, _OUTSIDE))
    contrast = inside - outside
    if (squared := float(contrast @ contrast)) < _MIN_CONTRAST**2:
        return None
    # A ball is paler towards a highlight, so a third of the contrast already counts as half alike.
    likeness: NDArray[np.float32] = np.clip((shares - outside) @ contrast * (1.4 / squared), 0.0, 1.0)
    return likeness


def _median(values: Image) -> Image:
    """Several times as fast as numpy's own, for so few values."""
    middle: Image = np.sort(values, axis=0)[len(values) // 2]
    return middle


def _fit_edges(edges: NDArray[np.float64], method: Method) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Least squares with weights that fall for the rays that disagree, from several starts at once.

    Returns the terms, and by how many tolerances each edge is outside the ellipse.
    """
    weights, scale = method.starts, _TOLERANCE * float(_median(edges))
    for stiffness, width in method.rounds:
        weighted = _TERMS.T * weights[:, None, :]
        normal = weighted @ _TERMS + stiffness
        terms = np.linalg.solve(normal, (weighted @ edges)[..., None])[..., 0]
        misses = (edges - terms @ _TERMS.T) / scale
        weights = 1 / (1 + (misses / width) ** 2) ** 2
    # A stretched ellipse can take in a thing that touches the ball, so the closest fit wins, and not the widest.
    best = int((1 / (1 + (misses / 0.4) ** 2)).sum(axis=1).argmax())
    return terms[best], misses[best]
