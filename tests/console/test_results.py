"""Judging a result: its faults, its reference, its parts and its reruns."""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
import scenes
from driver import choose, drag, fact, middle, numbers, outline, press, rerun_by, share, until_drawn, upload, view
from playwright.sync_api import Page, expect


def marked(page: Page) -> tuple[np.ndarray, np.ndarray]:
    """The dropped and the missed points, as the service sends them to the view."""
    body = page.request.get(page.url.replace("#/", "console/") + "/marks").body()
    start = 4 + int.from_bytes(body[:4], "little")
    header = json.loads(body[4:start])
    points = np.frombuffer(body[start:], "<f4").reshape(-1, 3) + header["centre"]
    return points[: header["dropped"]], points[header["dropped"] :]


def test_dropped_points_are_marked_and_the_warning_s_button_keeps_them(page: Page, mesh: Callable[..., str]) -> None:
    page.goto(mesh(np.vstack([scenes.ball(), scenes.strays(600)]), resolution=32))
    assert share(view(page), "magenta") == 0
    page.locator(".notice", has_text="many_outliers").get_by_role("button", name="Show the points").click()
    assert share(view(page), "magenta") > 0.002
    dropped, _ = marked(page)
    assert [len(dropped)] == numbers(fact(page, "Outliers")) == numbers(page.locator(".swatch", has_text="Dropped"))
    assert (np.linalg.norm(dropped, axis=1) > 1.3 * scenes.BALL_RADIUS).sum() > 550

    rerun_by(page, "Rerun with outliers=keep")
    expect(fact(page, "outliers")).to_have_text("keep")
    assert len(marked(page)[0]) == 0


def test_the_view_steps_back_to_marks_that_are_all_out_of_sight(page: Page, mesh: Callable[..., str]) -> None:
    page.goto(mesh(np.vstack([scenes.ball(), [[150, 0, 0]]]), resolution=24))
    until_drawn(page)
    press(page, "Show dropped and missed points")
    assert share(view(page), "magenta") > 0


@pytest.mark.parametrize(("cloud", "faces"), [(scenes.ball(), 20), (scenes.circle(20), 5)], ids=["surface", "curve"])
def test_missed_points_are_marked_and_the_warning_s_button_covers_more(
    page: Page, mesh: Callable[..., str], cloud: np.ndarray, faces: int
) -> None:
    page.goto(mesh(cloud, max_faces=faces, resolution=48))
    before = share(view(page), "red")
    press(page, "Show dropped and missed points")
    assert share(view(page), "red") > before + 0.005
    [coverage] = numbers(fact(page, "Coverage"))
    assert 100 * len(marked(page)[1]) / len(cloud) == pytest.approx(100 - coverage, abs=0.4)

    rerun_by(page, f"Rerun with max_faces={4 * numbers(fact(page, '(Faces|Segments)'))[0]:.0f}")
    assert numbers(fact(page, "Coverage"))[0] > coverage + 10


def test_a_warning_that_names_a_parameter_leads_to_its_field_or_its_tool(page: Page, mesh: Callable[..., str]) -> None:
    page.goto(mesh(scenes.ball(), base="auto", classes=2, resolution=24))
    until_drawn(page)
    press(page, "Crop…")
    expect(page.get_by_role("group", name="Crop")).to_be_visible()
    press(page, "Set base…")
    expect(page.locator("dialog [name=base]")).to_be_focused()
    page.keyboard.press("Escape")
    rerun_by(page, "Rerun without classes")
    expect(page.locator(".notice .code")).to_have_text(["no_base"])


@pytest.mark.refusal
def test_a_rerun_shows_what_changed_and_flips_to_its_original_under_one_camera(
    page: Page, mesh: Callable[..., str]
) -> None:
    original = mesh(np.vstack([scenes.ball(2000), scenes.ball(2000) + [60, 0, 0]]), label="<i>pair", resolution=64)
    page.goto(original)
    press(page, "Rerun…")
    page.get_by_text("Reading, poses and crop").click()
    page.locator("dialog [name=crop]").fill("-30,-30,-30,30,30,30")
    rerun_by(page, "Rerun")
    changes = page.locator(".card", has_text="What changed")
    expect(changes.get_by_role("link")).to_have_text("<i>pair")
    expect(changes.get_by_role("row", name="crop").get_by_role("cell")).to_contain_text(["not set", "-30, -30"])
    expect(changes.get_by_role("row", name="Parts").get_by_role("cell")).to_have_text(["2", "1"])
    expect(changes).not_to_contain_text("resolution")

    choose(page, "View", "Parallel")
    choose(page, "View", "Front")
    for _ in range(3):
        page.locator("canvas").press("-")
    page.keyboard.down("Shift")
    drag(page, middle(page.locator("canvas")), -120, 20)
    page.keyboard.up("Shift")
    own = view(page)
    page.get_by_role("radiogroup", name="Run").get_by_text("Original").click()
    (x, y, width, height), (both_x, both_y, both_width, both_height) = outline(own), outline(view(page))
    assert [both_x - both_width / 2, both_y, both_height] == pytest.approx([x - width / 2, y, height], abs=3)
    assert both_width == pytest.approx(2.5 * width, rel=0.03)
    page.locator("canvas").press("f")
    assert (view(page) == own).all()

    page.request.delete(original.replace("#/", "v1/"))
    page.reload()
    until_drawn(page)
    expect(page.get_by_text("Its original is no longer there")).to_be_visible()
    expect(page.get_by_role("radiogroup", name="Run")).to_be_hidden()


def test_a_scan_is_uploaded_with_its_reference_and_shows_its_deviation(
    page: Page, serve: Callable[..., str], tmp_path: Path
) -> None:
    page.goto(serve())
    page.get_by_label("Choose a mesh").set_input_files(scenes.nominal_ball(tmp_path / "nominal.stl"))
    page.locator("[name=tolerance]").fill("0.3")
    page.get_by_text("Mesh", exact=True).click()
    page.locator("[name=resolution]").fill("48")
    page.locator("[name=fit]").select_option("none")
    upload(page, scenes.write(tmp_path / "part.xyz", scenes.flawed_ball()))
    until_drawn(page)
    expect(fact(page, "Reference")).to_have_text("nominal.stl")
    assert numbers(fact(page, "Highest bump")) == pytest.approx([scenes.BUMP], abs=0.2)
    assert numbers(fact(page, "Deepest dent")) == pytest.approx([-scenes.DENT], abs=0.2)
    within = page.locator(".headline strong").inner_text()
    expect(page.locator(".legend")).to_contain_text(f"{within} within")
    expect(page.locator(".legend .ticks span")).to_contain_text(["−0.3", "+0.3"])

    choose(page, "View", "Z")
    choose(page, "View", "Top")
    pixels = view(page)
    assert share(pixels, "green") > 0.15
    assert outline(pixels, "blue")[0] < -50 and outline(pixels, "red")[0] > 50
    press(page, "Measure")
    page.mouse.click(*middle(page.locator("canvas"), *outline(view(page), "red")[:2]))
    assert numbers(page.get_by_role("group", name="Measure"))[-1] == pytest.approx(scenes.BUMP, abs=0.3)


def test_an_earlier_job_is_offered_as_a_reference(page: Page, mesh: Callable[..., str]) -> None:
    earlier = mesh(scenes.ball(), label="as delivered", resolution=32)
    page.goto(mesh(scenes.flawed_ball(), resolution=32, fit="none"))
    press(page, "Rerun…")
    page.locator("dialog [name=reference]").focus()
    offer = page.locator("dialog option", has_text="as delivered")
    page.locator("dialog [name=reference]").fill(offer.get_attribute("value") or "")
    rerun_by(page, "Rerun")
    assert earlier.endswith(page.get_by_role("link", name="An earlier job").get_attribute("href") or "nothing")
    # Without a tolerance nothing is green, and the scale runs through a neutral middle.
    expect(page.locator(".legend .ticks span").nth(1)).to_have_text("0")
    assert share(view(page), "green") == 0


@pytest.mark.refusal
def test_views_are_uploaded_as_one_job_with_poses_and_the_warning_s_button_aligns_them(
    page: Page, serve: Callable[..., str], tmp_path: Path
) -> None:
    # The second view is seen from 100 along x, and its pose is a little wrong.
    egg = scenes.directions(9000) * [20, 15, 11]
    first, second = egg[::2] + [100, 0, 0], egg[1::2] - [100, 0, 0]
    poses = [[1, 0, 0, x, 0, 1, 0, 0, 0, 0, 1, z, 0, 0, 0, 1] for x, z in [(-100, 0), (100, 0.7)]]
    page.goto(serve())
    page.get_by_text("Views of one scene").click()
    upload(page, scenes.write(tmp_path / "view10.xyz", second), scenes.write(tmp_path / "view9.xyz", first))
    upload(page, scenes.write(tmp_path / "mistake.xyz", first))
    press(page, "Remove 3. mistake.xyz")
    expect(page.locator(".waiting .name")).to_have_text(["1. view9.xyz", "2. view10.xyz"])
    page.get_by_text("Mesh", exact=True).click()
    page.locator("[name=resolution]").fill("32")
    press(page, "Give their poses")
    page.locator("[name=poses]").fill(json.dumps(poses[:1]))
    press(page, "Mesh 2 views")
    expect(page.locator(".upload .notice")).to_contain_text("it has 1 for 2")
    page.locator("[name=poses]").fill(json.dumps(poses, indent=1))
    press(page, "Mesh 2 views")
    until_drawn(page)
    expect(page.get_by_role("heading", level=1)).to_have_text("view9.xyz and 1 more")
    with page.expect_download() as download:
        page.get_by_role("link", name="view10.xyz").click()
    assert download.value.path().read_bytes() == (tmp_path / "view10.xyz").read_bytes()

    rerun_by(page, "Rerun with align=refine")
    *_, before, after = numbers(page.get_by_role("row", name="View 2"))
    assert after < before / 5
    # The points are judged where alignment put them.
    assert 100 * len(marked(page)[1]) / len(egg) == pytest.approx(100 - numbers(fact(page, "Coverage"))[0], abs=0.2)


def test_parts_are_listed_and_drawn_with_their_boxes(page: Page, mesh: Callable[..., str]) -> None:
    page.goto(mesh(scenes.parcels(), base="auto", unit="mm", cell_size=1.5))
    until_drawn(page)
    parts = page.get_by_role("button", name="Part ").count()
    expect(page.locator(".overlay text.pin")).to_have_text([str(number + 1) for number in range(parts)])
    expect(page.locator(".overlay path.part:not(.far)")).to_have_count(parts)
    press(page, "Part 2")
    sides = page.locator(".overlay text.side")
    expect(sides).to_have_count(3)
    drawn = [numbers(side)[0] for side in sides.all()]
    assert drawn == numbers(page.get_by_role("row", name="Part 2"))[1:4]
    assert drawn == pytest.approx(scenes.PARCELS[1][1], abs=4)
    assert middle(page.locator(".overlay .chosen:not(.far)")) == pytest.approx(middle(page.locator("canvas")), abs=20)
    press(page, "Part 2")
    choose(page, "Show", "Boxes of the parts")
    expect(page.locator(".overlay *")).to_have_count(0)
    # The belt is left out on purpose, so it does not count as dropped.
    assert len(marked(page)[0]) < 100


def test_raw_uploads_have_titles_of_their_own_and_search_finds_part_of_a_name(
    page: Page, serve: Callable[..., str], tmp_path: Path
) -> None:
    url, cloud = serve("--role", "api"), scenes.write(tmp_path / "Left-Bracket.xyz", scenes.circle(1))
    for query in ("", "", "", "?label=bay 4, night shift"):
        page.request.post(f"{url}v1/jobs{query}", data=cloud.read_bytes())
    page.goto(url)
    titles = page.locator(".job strong")
    expect(titles).to_have_count(4)
    assert len(set(titles.all_inner_texts())) == 4
    raw = titles.last.inner_text()
    upload(page, cloud)
    expect(page.get_by_text("Waiting for a worker")).to_be_visible()
    page.get_by_role("link", name="Jobs").click()
    for words, title in [("night", "bay 4, night shift"), (raw.split()[1], raw), ("brack", cloud.name)]:
        page.get_by_label("Search").fill(words)
        expect(titles).to_have_text([title])
    page.reload()
    expect(page.get_by_label("Search")).to_have_value("brack")
    expect(titles).to_have_text([cloud.name])
