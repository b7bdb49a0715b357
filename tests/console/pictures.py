"""Takes the pictures of docs/console.md, of generated scans. HEATWRAP_BIN names the binary."""

import io
import shutil
import tempfile
from pathlib import Path

import numpy as np
import scenes
import trimesh
from conftest import service
from driver import choose, drag, middle, press, until_drawn, upload
from PIL import Image
from playwright.sync_api import Page, expect, sync_playwright

IMAGES = Path(__file__).parents[2] / "docs/images"
# These scans are far larger than those of the tests.
PATIENCE_MILLISECONDS = 600_000
FURNITURE: scenes.Furniture = [
    ((0.0, 0.0, 0.0), (6.0, 4.0, 0.001), (196, 160, 116)),
    ((1.7, 1.3, 0.0), (3.9, 2.9, 0.012), (150, 62, 52)),
    ((5.4, 1.2, 0.0), (6.0, 3.0, 1.3), (92, 128, 112)),
    ((1.6, 3.1, 0.0), (3.8, 4.0, 0.45), (70, 100, 150)),
    ((1.6, 3.7, 0.0), (3.8, 4.0, 0.9), (70, 100, 150)),
    ((2.6, 1.7, 0.0), (3.4, 2.3, 0.4), (230, 220, 200)),
    ((0.0, 3.5, 0.0), (0.5, 4.0, 2.5), (226, 222, 212)),
    ((4.3, 3.98, 0.0), (5.2, 4.0, 2.05), (140, 96, 60)),
]


def flange() -> trimesh.Trimesh:
    profile = [(14, 0), (50, 0), (50, 8), (48, 10), (28, 10), (23, 15), (23, 32), (21, 34), (14, 34), (14, 0)]
    return trimesh.creation.revolve(np.array(profile, float), sections=160)


def scan(part: trimesh.Trimesh, count: int, flaws: list[tuple[tuple[float, float, float], float]]) -> np.ndarray:
    points, faces = trimesh.sample.sample_surface(part, count, seed=1)
    heights = sum(height * np.exp(-((points - centre) ** 2).sum(1) / 70) for centre, height in flaws)
    return points + part.face_normals[faces] * (heights + np.random.default_rng(1).normal(0, 0.02, count))[:, None]


def start(page: Page, url: str, **params: object) -> None:
    page.goto("about:blank")
    page.goto(url)
    for name, value in params.items():
        page.locator(f"[name={name}]").evaluate("(input, value) => input.value = value", str(value))


def save(page: Page, name: str) -> None:
    until_drawn(page)
    page.evaluate("scrollTo(0, 0); document.activeElement.blur()")
    page.mouse.move(0, 0)
    Image.open(io.BytesIO(page.screenshot())).convert("RGB").save(IMAGES / name, optimize=True)


def take(page: Page, url: str, folder: Path) -> None:
    canvas = page.locator("canvas")
    start(page, url, unit="mm")
    press(page, "scan")
    save(page, "console.png")

    start(page, url, unit="m")
    upload(page, scenes.room(folder / "room.ptx", 150_000, (226, 222, 212), FURNITURE))
    until_drawn(page)
    drag(page, middle(canvas), 0, 25)
    choose(page, "Show", "As front")
    choose(page, "Show", "Scanner positions")
    press(page, "Clip")
    page.get_by_label("Position of the plane").fill("1.6")
    expect(page.get_by_role("link", name="SVG")).to_be_visible()
    press(page, "Measure")
    until_drawn(page)
    for place in [(-20, 25), (130, -115)]:
        page.mouse.click(*middle(canvas, *place))
    save(page, "console-room.png")

    start(page, url, unit="mm", tolerance=0.15, fit="none")
    flange().export(folder / "flange.stl")
    page.get_by_label("Choose a mesh").set_input_files(folder / "flange.stl")
    flaws = [((-30, -24, 10), 0.6), ((14, -37, 10), -0.5), ((-4, -23, 27), -0.35)]
    upload(page, scenes.write(folder / "flange-0412.xyz", scan(flange(), 120_000, flaws)))
    save(page, "console-part.png")

    start(page, url, unit="mm", max_faces=140)
    dust = np.random.default_rng(1).uniform([-60, -60, -15], [60, 60, 55], (450, 3))
    upload(page, scenes.write(folder / "dusty.xyz", np.vstack([scan(flange(), 30_000, []), dust])))
    until_drawn(page)
    press(page, "Show dropped and missed points")
    save(page, "console-poor.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, service(Path(folder)) as url, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--no-proxy-server"])
        page = browser.new_page(viewport={"width": 1360, "height": 800})
        page.set_default_timeout(PATIENCE_MILLISECONDS)
        expect.set_options(timeout=PATIENCE_MILLISECONDS)
        take(page, url, Path(folder))
