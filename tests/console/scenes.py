"""Scans of things whose sizes are known, written as a scanner would write them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import trimesh

Colour = tuple[int, int, int]
# Boxes, each with its least and its greatest corner.
Furniture = Sequence[tuple[Sequence[float], Sequence[float], Colour]]

# In metres: the room's least and greatest corner, and where the scanners stand.
ROOM = np.array([[0.0, 0.0, 0.0], [6.0, 4.0, 2.5]])
SCANNERS = np.array([[2.0, 2.0, 1.5], [4.0, 0.8, 1.7]])
# Both underexposed, as scanners' cameras leave them.
WALL_COLOUR: Colour = (22, 22, 22)
CUPBOARD: Furniture = [((4.6, 1.2, 0.0), (5.4, 2.8, 1.2), (4, 40, 4))]
# In millimetres.
BALL_RADIUS, BUMP, DENT = 20.0, 1.5, 1.0
PARCELS = [((-45.0, 0.0), (60.0, 40.0, 30.0)), ((45.0, 10.0), (30.0, 24.0, 20.0))]


def directions(count: int) -> np.ndarray:
    """Spread evenly over the unit sphere."""
    z, turn = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z])


def write(path: Path, points: np.ndarray) -> Path:
    np.savetxt(path, points, fmt="%.5f")
    return path


def room(path: Path, rays: int = 9000, walls: Colour = WALL_COLOUR, furniture: Furniture = CUPBOARD) -> Path:
    """A PTX file, whose scans say where they were taken from."""
    with path.open("w") as file:
        for scanner in SCANNERS:
            sight = directions(rays) + 1e-9
            ranges, colours = ((ROOM[:, None] - scanner) / sight).max(0).min(1), np.tile(walls, (rays, 1))
            for low, high, colour in furniture:
                slabs = (np.array([[low], [high]]) - scanner) / sight
                enters, leaves = slabs.min(0).max(1), slabs.max(0).min(1)
                hit = (0 < enters) & (enters < np.minimum(leaves, ranges))
                ranges[hit], colours[hit] = enters[hit], colour
            place = " ".join(map(str, scanner))
            file.write(f"{rays}\n1\n{place}\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n{place} 1\n")
            rows = np.column_stack([sight * ranges[:, None], np.full(rays, 0.5), colours])
            np.savetxt(file, rows, fmt="%.4f %.4f %.4f %.1f %d %d %d")
    return path


def ball(count: int = 4000) -> np.ndarray:
    return directions(count) * BALL_RADIUS


def flawed_ball() -> np.ndarray:
    """With a bump and a dent side by side, both in sight from above."""
    unit = directions(6000)
    bump, dent = (np.exp(-((unit - (x, 0, 0.87)) ** 2).sum(1) / 0.06) for x in (0.5, -0.5))
    return unit * (BALL_RADIUS + BUMP * bump - DENT * dent)[:, None]


def nominal_ball(path: Path) -> Path:
    trimesh.creation.icosphere(4, BALL_RADIUS).export(path)
    return path


def strays(count: int) -> np.ndarray:
    """Scattered around the ball, and well clear of it."""
    return directions(count) * np.random.default_rng(1).uniform(1.4, 3, (count, 1)) * BALL_RADIUS


def parcels() -> np.ndarray:
    """Two boxes on a belt, seen from above."""
    x, y = np.meshgrid(np.arange(-110.0, 110.0, 1.5), np.arange(-60.0, 60.0, 1.5))
    z = np.random.default_rng(1).normal(0, 0.05, x.shape)
    for (middle_x, middle_y), (length, width, height) in PARCELS:
        z += height * ((abs(x - middle_x) < length / 2) & (abs(y - middle_y) < width / 2))
    return np.column_stack([x.ravel(), y.ravel(), z.ravel()])


def circle(radius: float, count: int = 300) -> np.ndarray:
    turn = np.arange(count) * 2 * np.pi / count
    return radius * np.column_stack([np.cos(turn), np.sin(turn)])
