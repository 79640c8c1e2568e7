"""Draws what a camera sees of a ball on the plate."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

HALF_SIDE_CM, RADIUS_CM = 43 / np.sqrt(8), 2.0
BLUE_GREEN_RED = {"green": (70, 175, 40), "orange": (20, 125, 245), "red": (45, 35, 215), "blue": (200, 90, 30)}
SIZE = 640, 480


@dataclass
class Scene:
    """A pinhole camera that looks at the plate's centre. Its light is uneven, and has a tint."""

    position_cm: np.ndarray
    projection: np.ndarray
    background: np.ndarray
    light: np.ndarray
    colour: str

    @classmethod
    def drawn(cls, random, colour, tilt_deg, distracts=True):
        tilt, heading, roll = np.radians(tilt_deg), *random.uniform(0, 2 * np.pi, 2)
        position = 75 * np.array([np.sin(tilt) * np.cos(heading), np.sin(tilt) * np.sin(heading), np.cos(tilt)])
        forward = -position / np.linalg.norm(position)
        right = np.cross(forward, [np.cos(roll), np.sin(roll), 0])
        right /= np.linalg.norm(right)
        rotation = np.array([right, np.cross(forward, right), forward])
        lens = np.array([[760, 0, 319.5], [0, 760, 239.5], [0, 0, 1]])
        rows, columns = np.mgrid[: SIZE[1], : SIZE[0]]
        x, y = random.uniform(0, SIZE)
        light = 0.4 + 0.65 * np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / 380**2)
        light = (light[..., None] * random.uniform(0.88, 1.0, 3)).astype(np.float32)
        projection = lens @ rotation @ np.c_[np.eye(3), -position]
        scene = cls(position, projection, np.full((*SIZE[::-1], 3), 70, np.uint8), light, colour)
        scene.paint(HALF_SIDE_CM * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]), (215, 220, 222))
        if distracts:
            # A strip of tape and a square on the plate, and a disc beside it, all of the ball's colour.
            circle = RADIUS_CM * np.array([[np.cos(a), np.sin(a)] for a in np.linspace(0, 2 * np.pi, 40)])
            square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
            for shape in [square * (7, 0.7) + (0, -14), square * 1.8 + (-12.5, 12.5), circle + (19.5, 0)]:
                scene.paint(shape, BLUE_GREEN_RED[colour])
        return scene

    def pixels(self, points_cm, height_cm=0.0):
        points = np.c_[points_cm, np.full(len(points_cm), height_cm), np.ones(len(points_cm))] @ self.projection.T
        return points[:, :2] / points[:, 2:]

    @property
    def corners(self):
        return self.pixels(HALF_SIDE_CM * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])).ravel()

    def paint(self, points_cm, colour):
        cv2.fillPoly(self.background, [np.round(16 * self.pixels(points_cm)).astype(np.int32)], colour, cv2.LINE_AA, 4)

    def frame(self, ball_cm=None, random=None, finger=False):
        """A shaded sphere that rests on the plate, with a highlight and a shadow. `random` adds noise."""
        image = self.empty.copy()
        if ball_cm is not None:
            self._draw_ball(image, np.array(ball_cm), finger)
        image = cv2.GaussianBlur(image, (3, 3), 0.7)
        if random is not None:
            return np.clip(np.rint(image + 3 * random.standard_normal(image.shape, np.float32)), 0, 255).astype(
                np.uint8
            )
        return image

    @cached_property
    def empty(self):
        """The lit scene without a ball. It is kept, because a closed loop has little time to draw."""
        return cv2.convertScaleAbs(self.background * self.light)

    def _draw_ball(self, image, ball_cm, finger):
        x, y = self.pixels([ball_cm], RADIUS_CM)[0].astype(int)
        window = np.s_[max(y - 42, 0) : min(y + 42, SIZE[1]), max(x - 42, 0) : min(x + 42, SIZE[0])]
        rows, columns = np.mgrid[window]
        rays = np.stack([columns, rows, np.ones_like(rows)], axis=-1) @ np.linalg.inv(self.projection[:, :3]).T
        rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
        to_centre = np.append(ball_cm, RADIUS_CM) - self.position_cm
        along = rays @ to_centre
        miss = np.sqrt(np.maximum(to_centre @ to_centre - along**2, 0))
        depth = along - np.sqrt(np.maximum(RADIUS_CM**2 - miss**2, 0))
        normals = (rays * depth[..., None] - to_centre) / RADIUS_CM
        lamp = np.array([0.55, 0.35, 0.76])
        halfway = (lamp - rays) / np.linalg.norm(lamp - rays, axis=-1, keepdims=True)
        shading = 0.4 + 0.65 * np.clip(normals @ lamp, 0, 1)
        highlight = 330 * np.clip((normals * halfway).sum(axis=-1), 0, 1) ** 25
        surface = shading[..., None] * BLUE_GREEN_RED[self.colour] + highlight[..., None]
        on_plate = self.position_cm[:2] - rays[..., :2] * (self.position_cm[2] / rays[..., 2:])
        is_shaded = np.linalg.norm(on_plate - ball_cm + RADIUS_CM * lamp[:2] / lamp[2], axis=-1) < RADIUS_CM
        cover = np.clip((RADIUS_CM - miss) / 0.1 + 0.5, 0, 1)[..., None]
        unlit = cover * surface + (1 - cover) * self.background[window] * (1 - 0.35 * is_shaded[..., None])
        image[window] = np.clip(unlit * self.light[window], 0, 255)
        if finger:
            cv2.line(
                image,
                (x + 14, y + 8),
                (x + 110, y + 70),
                (self.light[y, x] * (120, 140, 175)).tolist(),
                15,
                cv2.LINE_AA,
            )
