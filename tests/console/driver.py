"""What a person does to a job's page, and what they see in its view."""

import io
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import Locator, Page, expect

# Which pixels have a colour, given their red, green and blue.
Hue = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

HUES: dict[str, Hue] = {
    "clay": lambda r, g, b: (r > b + 25) & (r > g) & (g > b),
    "back": lambda r, g, b: (b > r + 15) & (abs(r - g) < 20),
    "blue": lambda r, g, b: b > r + 80,
    "green": lambda r, g, b: (g > r + 30) & (g > b + 25),
    "red": lambda r, g, b: (r > g + 100) & (r > b + 100),
    "magenta": lambda r, g, b: (r > g + 80) & (b > g + 80),
    "anything": lambda r, g, b: np.minimum(np.minimum(r, g), b) < 200,
}


def upload(page: Page, *paths: Path) -> None:
    page.locator(".dropzone input").set_input_files(paths)


def press(page: Page, name: str) -> None:
    page.get_by_role("button", name=name, exact=True).click()


def choose(page: Page, menu: str, entry: str) -> None:
    page.locator(".tools summary", has_text=menu).click()
    page.locator(".menu[open]").get_by_text(entry, exact=True).click()
    page.keyboard.press("Escape")


def until_drawn(page: Page) -> None:
    expect(page.locator(".viewer[data-shows=mesh][aria-busy=false]")).to_be_visible()
    page.evaluate("new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)))")


def rerun_by(page: Page, name: str) -> None:
    """Presses a button that reruns the job, and waits for the new job's mesh."""
    first = page.url.split("#")[1]
    press(page, name)
    expect(page.locator(f"aside a[href='#{first}']")).to_be_visible()
    until_drawn(page)


def view(page: Page) -> np.ndarray:
    """The rows of pixels that are drawn of the model, on white, without what lies over them."""
    until_drawn(page)
    canvas = page.locator("canvas")
    canvas.scroll_into_view_if_needed()
    hide = """(hidden) => {
        for (const over of document.querySelectorAll('.overlay, .bearings, .legend, .runs')) {
            over.style.opacity = hidden ? 0 : '';
        }
        Object.assign(document.querySelector('canvas').style, {background: hidden ? 'white' : '', outline: 'none'});
    }"""
    page.evaluate(hide, True)
    picture = Image.open(io.BytesIO(page.screenshot(clip=canvas.bounding_box())))
    page.evaluate(hide, False)
    return np.asarray(picture.convert("RGB"), dtype=int)[2:-2, 2:-2]


def where(pixels: np.ndarray, hue: str) -> np.ndarray:
    return HUES[hue](*pixels.transpose(2, 0, 1))


def share(pixels: np.ndarray, hue: str) -> float:
    return float(where(pixels, hue).mean())


def outline(pixels: np.ndarray, hue: str = "anything") -> tuple[float, float, float, float]:
    """The middle of what has a hue, from the middle of the view, and its width and height."""
    rows, columns = np.nonzero(where(pixels, hue))
    x, y = (columns.min() + columns.max() - pixels.shape[1]) / 2, (rows.min() + rows.max() - pixels.shape[0]) / 2
    return float(x), float(y), float(np.ptp(columns)), float(np.ptp(rows))


def middle(element: Locator, right: float = 0, down: float = 0) -> tuple[float, float]:
    box = element.bounding_box()
    assert box
    return box["x"] + box["width"] / 2 + right, box["y"] + box["height"] / 2 + down


def drag(page: Page, start: tuple[float, float], right: float, down: float) -> None:
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(start[0] + right, start[1] + down, steps=2)
    page.mouse.up()


def numbers(element: Locator) -> list[float]:
    text = element.evaluate("(element) => element.innerText ?? element.textContent").replace("−", "-")
    return [float(number.replace(",", "")) for number in re.findall(r"-?\d[\d,]*\.?\d*", text)]


def fact(page: Page, name: str) -> Locator:
    return page.locator(".facts div", has=page.locator("dt", has_text=re.compile(f"^{name}"))).locator("dd")
