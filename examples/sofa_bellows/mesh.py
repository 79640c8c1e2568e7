"""A corrugated tube of tetrahedra, in mm. Its base is open at z = 0, and a cap closes its top."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

SIDES, FOLDS, RINGS_PER_FOLD = 8, 6, 4
RADIUS_MM, FOLD_DEPTH_MM, FOLD_PITCH_MM, WALL_MM, CAP_MM = 12.0, 4.0, 9.0, 2.0, 5.0


@dataclass(frozen=True)
class Mesh:
    points: NDArray[np.float64]
    tetrahedra: NDArray[np.int64]
    # The triangles of the inner wall, whose normals point out of the air.
    cavity: NDArray[np.int64]
    base: NDArray[np.int64]
    tip: int


def corrugated_tube() -> Mesh:
    rings = FOLDS * RINGS_PER_FOLD + 1
    folds = np.arange(rings) / RINGS_PER_FOLD
    inner = np.stack([RADIUS_MM - FOLD_DEPTH_MM * np.cos(2 * np.pi * folds), FOLD_PITCH_MM * folds])
    normal = np.gradient(inner, axis=1)[::-1] * [[1], [-1]]
    normal[:, 0], normal[:, -1] = (1, 0), (1, 1)
    outer = inner + WALL_MM * normal / np.linalg.norm(normal, axis=0)
    angles = 2 * np.pi * np.arange(SIDES) / SIDES
    points = [
        (r * np.cos(angle), r * np.sin(angle), z) for wall in (inner, outer) for r, z in wall.T for angle in angles
    ]
    axis = len(points)
    points += [(0, 0, inner[1, -1]), (0, 0, inner[1, -1] + CAP_MM)]

    def node(wall: int, ring: int, side: int) -> int:
        """One more ring, of no radius, makes the cap."""
        return axis + wall if ring == rings else (wall * rings + ring) * SIDES + side % SIDES

    tetrahedra, cavity = [], []
    for ring, side in itertools.product(range(rings), range(SIDES)):
        # Each order of the three directions leads through a cell by another of its six tetrahedra.
        for steps in itertools.permutations(np.eye(3, dtype=int)):
            tetrahedra.append([node(*corner) for corner in np.cumsum([(0, ring, side), *steps], axis=0)])
        here, across = node(0, ring, side), node(0, ring + 1, side + 1)
        cavity += [[here, node(0, ring, side + 1), across], [here, across, node(0, ring + 1, side)]]

    coordinates = np.array(points)
    solids, faces = (
        np.array([cell for cell in cells if len(set(cell)) == len(cell)]) for cells in (tetrahedra, cavity)
    )
    is_mirrored = np.linalg.det(coordinates[solids[:, 1:]] - coordinates[solids[:, :1]]) < 0
    solids[is_mirrored] = solids[is_mirrored][:, [1, 0, 2, 3]]
    base = np.array([node(wall, 0, side) for wall in (0, 1) for side in range(SIDES)])
    return Mesh(coordinates, solids, faces, base, axis + 1)
