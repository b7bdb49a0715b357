"""Getting about in the view, and its tools."""

from collections.abc import Callable

import numpy as np
import pytest
import scenes
from driver import choose, drag, fact, middle, numbers, outline, press, rerun_by, share, until_drawn, view, where
from playwright.sync_api import Page, expect


def look_down(page: Page) -> None:
    choose(page, "View", "Parallel")
    choose(page, "View", "Top")


def pick_ahead(page: Page) -> list[float]:
    """The coordinates of what is in the middle of the view, with Measure open."""
    page.locator("canvas").press("Enter")
    point = numbers(page.get_by_role("group", name="Measure").locator("output"))
    press(page, "Clear")
    return point


def test_a_plane_opens_a_room_and_gives_its_section(page: Page, room: str) -> None:
    page.goto(room)
    assert share(view(page), "green") < 0.001
    press(page, "Clip")
    panel = page.get_by_role("group", name="Clip")
    panel.get_by_label("Position of the plane").fill("2")
    expect(panel).to_contain_text("1 curve")
    assert numbers(panel.locator("output"))[1:] == pytest.approx([2 * (6 + 4), 6 * 4], rel=0.03)
    expect(panel).to_contain_text("m²")
    expect(page.locator(".overlay .section:not(.far)")).to_have_count(1)
    with page.expect_download() as download:
        panel.get_by_role("link", name="SVG").click()
    assert download.value.path().read_text().startswith("<svg")

    choose(page, "Show", "As front")
    press(page, "Face it")
    plan = view(page)
    assert share(plan, "green") > 0.01
    assert outline(plan)[2] / outline(plan)[3] == pytest.approx(6 / 4, rel=0.05)
    press(page, "Flip")
    assert share(view(page), "green") < 0.001

    panel.get_by_text("X", exact=True).click()
    expect(panel).to_contain_text("1 curve")
    assert numbers(panel.locator("output"))[2] == pytest.approx(4 * 2.5, rel=0.03)
    panel.get_by_label("Move the plane").press("End")
    expect(panel).to_contain_text("The plane misses the mesh")
    press(page, "Clip")
    until_drawn(page)
    expect(page.locator(".overlay .section")).to_have_count(0)


def test_zoom_keeps_what_is_under_the_pointer_and_passes_through_the_ceiling(page: Page, room: str) -> None:
    page.goto(room)
    choose(page, "View", "Top")
    press(page, "Measure")
    until_drawn(page)
    pointer = middle(page.locator("canvas"), -60, 30)
    reading = page.get_by_role("group", name="Measure").locator("output")

    def zoom_and_pick(notches: int) -> list[float]:
        page.mouse.move(*pointer)
        for _ in range(notches):
            page.mouse.wheel(0, -300)
        until_drawn(page)
        page.mouse.click(*pointer)
        point = numbers(reading)
        press(page, "Clear")
        return point

    ceiling = zoom_and_pick(0)
    assert ceiling[2] == pytest.approx(2.5, abs=0.03)
    assert zoom_and_pick(2) == pytest.approx(ceiling, abs=0.01)
    assert zoom_and_pick(5)[2] == pytest.approx(0, abs=0.03)


def test_one_can_stand_where_a_scanner_stood_and_look_around(page: Page, room: str) -> None:
    page.goto(room)
    choose(page, "Show", "Scanner positions")
    expect(page.locator(".overlay circle.scanner")).to_have_count(2)
    press(page, "Measure")
    page.locator(".tools summary", has_text="View").click()
    press(page, "Stand at scanner 2")
    assert share(view(page), "anything") > 0.99
    # Straight down is the floor under the scanner, however the head is turned.
    drag(page, middle(page.locator("canvas"), 0, 150), 100, -1500)
    assert pick_ahead(page) == pytest.approx([*scenes.SCANNERS[1, :2], 0], abs=0.03)
    page.locator("canvas").press("0")
    assert share(view(page), "anything") < 0.7


def test_set_views_show_a_room_s_true_sides(page: Page, room: str) -> None:
    page.goto(room)
    look_down(page)
    for key, proportion in [(None, 6 / 4), ("1", 6 / 2.5), ("2", 4 / 2.5)]:
        if key:
            page.locator("canvas").press(key)
        _, _, width, height = outline(view(page))
        # A bump of two cells on so coarse a mesh is 8% of the room's height.
        assert width / height == pytest.approx(proportion, rel=0.1)


def test_a_survey_format_stands_z_up_in_legible_colours_and_another_axis_is_remembered(
    page: Page, room: str, ball: str
) -> None:
    page.goto(room)
    pixels = view(page)
    assert np.median(pixels[where(pixels, "anything")]) > 3 * max(scenes.WALL_COLOUR)
    page.locator(".tools summary", has_text="View").click()
    expect(page.get_by_text("PTX files are Z up")).to_be_visible()
    page.get_by_role("radiogroup", name="Up").get_by_text("X", exact=True).click()

    page.reload()
    choose(page, "View", "Parallel")
    choose(page, "View", "Front")
    _, _, width, height = outline(view(page))
    assert height / width == pytest.approx(6 / 4, rel=0.06)
    page.goto(ball)
    expect(page.locator(".menu .help")).to_contain_text("judging by the shape")


def test_the_wireframe_shows_edges_and_the_view_fills_the_screen(page: Page, ball: str) -> None:
    page.goto(ball)
    plain = view(page)
    choose(page, "Show", "Wireframe")
    darkened = (view(page) < plain - 20).all(2)
    assert 0.1 < darkened.mean() / share(plain, "anything") < 0.7

    press(page, "Full screen")
    expect(page.locator(".viewer:fullscreen")).to_be_visible()
    assert outline(view(page))[3] > 1.2 * outline(plain)[3]
    press(page, "Full screen")
    expect(page.locator(".viewer.full")).to_have_count(0)


def test_back_faces_are_told_from_front_faces_and_can_be_hidden(page: Page, ball: str) -> None:
    page.goto(ball)
    assert share(view(page), "back") < 0.001
    press(page, "Clip")
    page.get_by_role("group", name="Clip").get_by_text("View").click()
    assert share(view(page), "back") > 0.15
    expect(page.locator(".legend")).to_have_text("Back faces")
    choose(page, "Show", "As front")
    assert share(view(page), "clay") > 0.15
    choose(page, "Show", "Hidden")
    assert share(view(page), "anything") < 0.02


def test_a_distance_is_measured_in_the_job_s_unit_far_from_the_origin(page: Page, mesh: Callable[..., str]) -> None:
    centre, radius = np.array([500_000, 5_400_000, 300]), scenes.BALL_RADIUS
    page.goto(mesh(scenes.ball() + centre, unit="ft", resolution=32))
    press(page, "Measure")
    choose(page, "View", "Top")
    assert pick_ahead(page) == pytest.approx(centre + [0, 0, radius], abs=0.15)

    page.mouse.click(*middle(page.locator("canvas")))
    choose(page, "View", "Bottom")
    page.mouse.click(*middle(page.locator("canvas")))
    distance = page.get_by_role("group", name="Measure").locator("strong")
    expect(distance).to_contain_text("ft")
    assert numbers(distance) == pytest.approx([2 * radius], abs=0.15)
    expect(page.locator(".overlay text.tape")).to_have_text(distance.inner_text())

    choose(page, "View", "Front")
    until_drawn(page)
    end, centre_on_screen = middle(page.locator(".overlay .handle").first), middle(page.locator("canvas"))
    drag(page, end, centre_on_screen[0] - end[0], centre_on_screen[1] - end[1])
    assert numbers(distance) == pytest.approx([2**0.5 * radius], abs=0.3)


def test_a_box_is_dragged_and_typed_and_its_points_are_rerun(page: Page, mesh: Callable[..., str]) -> None:
    page.goto(mesh(np.vstack([scenes.ball(2000), scenes.ball(2000) + [60, 0, 0]]), resolution=64))
    choose(page, "View", "Parallel")
    choose(page, "View", "Front")
    press(page, "Crop")
    panel = page.get_by_role("group", name="Crop")
    expect(panel).to_contain_text("4,000 of 4,000 points")
    panel.get_by_label("Greatest X").fill("500")
    press(page, "Fit to mesh")
    assert float(panel.get_by_label("Greatest X").input_value()) == pytest.approx(85, abs=5)
    until_drawn(page)
    left, right = (middle(handle) for handle in page.locator(".overlay .handle.axis-0").all())
    drag(page, right, (left[0] - right[0]) / 2, 0)
    assert float(panel.get_by_label("Greatest X").input_value()) == pytest.approx(30, abs=1)
    expect(panel).to_contain_text("2,000 of 4,000 points")
    assert outline(view(page), "clay")[0] < -100

    panel.get_by_label("Least X").fill("40")
    expect(panel).to_contain_text("The box is empty")
    expect(page.get_by_role("button", name="Crop and rerun")).to_be_disabled()
    panel.get_by_label("Least X").fill("-25")
    rerun_by(page, "Crop and rerun")
    expect(fact(page, "Excluded")).to_have_text("2,000")
    expect(page.locator(".verdict")).to_contain_text("in one part")


def test_a_drawing_is_measured_and_cropped(page: Page, mesh: Callable[..., str]) -> None:
    page.goto(mesh(np.vstack([scenes.circle(10), scenes.circle(10) + [30, 0]]), unit="cm"))
    press(page, "Measure")
    expect(page.get_by_role("button", name="Clip")).to_be_hidden()
    width = outline(view(page))[2]
    # Each click is a little off the curve, and snaps to it.
    for side in (-1, 1):
        page.mouse.click(*middle(page.locator("canvas"), side * (width / 2 + 4)))
    assert numbers(page.get_by_role("group", name="Measure").locator("strong")) == pytest.approx([50], abs=0.1)

    press(page, "Crop")
    expect(page.get_by_label("Least Z")).to_be_hidden()
    page.get_by_label("Least X").fill("15")
    rerun_by(page, "Crop and rerun")
    assert numbers(fact(page, "Area")) == pytest.approx([np.pi * 100], rel=0.02)


def test_without_webgl_the_mesh_is_shown_as_a_picture(page: Page, ball: str) -> None:
    page.add_init_script("HTMLCanvasElement.prototype.getContext = () => null")
    page.goto(ball)
    expect(page.get_by_text("This browser has no WebGL 2")).to_be_visible()
    page.get_by_alt_text("The mesh").evaluate("image => image.decode()")


@pytest.mark.refusal
def test_a_layer_that_the_service_refuses_says_why_and_can_be_asked_for_again(page: Page, ball: str) -> None:
    page.route("**/points", lambda route: route.fulfill(status=429, json={"detail": "too much at once"}), times=1)
    page.goto(ball)
    choose(page, "Show", "Points")
    expect(page.locator(".viewer .message")).to_contain_text("Too much at once.")
    press(page, "Try again")
    assert share(view(page), "blue") > 0.005


@pytest.mark.phone
def test_on_a_phone_the_result_comes_first_and_nothing_covers_the_model(page: Page, ball: str) -> None:
    page.goto(ball)
    until_drawn(page)
    tops = [middle(page.get_by_role("heading", name=name, exact=True))[1] for name in ("Download", "Mesh", "Energy")]
    assert middle(page.locator("canvas"))[1] < min(tops) and tops == sorted(tops)

    page.get_by_role("radiogroup", name="Shading").get_by_text("Distance").tap()
    for tool in (None, "Clip", "Crop", "Measure"):
        if tool:
            page.get_by_role("button", name=tool, exact=True).tap()
        until_drawn(page)
        toolbar, canvas, legend, panels = page.locator(".tools, canvas, .legend, .panels").evaluate_all(
            "(parts) => parts.map((part) => part.getBoundingClientRect().toJSON())"
        )
        for upper, lower in [(toolbar, canvas), (canvas, legend), (legend, panels)]:
            assert upper["bottom"] <= lower["top"] + 0.5
        assert canvas["height"] > 300
        assert page.evaluate("document.documentElement.scrollWidth") == 390

    for tool in ("Clip", "Crop"):
        page.get_by_role("button", name=tool, exact=True).tap()
    before = outline(view(page))[2]
    x, y = middle(page.locator("canvas"))
    for offset in (-40, 40):
        page.touchscreen.tap(x + offset, y)
    expect(page.get_by_role("group", name="Measure").locator("strong")).to_contain_text("mm")
    touch = page.context.new_cdp_session(page)
    for kind, gap in [("touchStart", 140), ("touchMove", 105), ("touchMove", 70), ("touchEnd", 0)]:
        fingers = [{"x": x, "y": y + side * gap} for side in (-1, 1) if gap]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    assert outline(view(page))[2] < 0.7 * before
