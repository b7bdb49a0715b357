"""The console, as a person uses it."""

import io
import re

import pytest
from driver import choose, share, until_drawn, upload, view
from PIL import Image
from playwright.sync_api import expect


def test_a_cloud_is_uploaded_meshed_drawn_and_downloaded(page, serve, example):
    url = serve()
    page.goto(url)
    expect(page.get_by_text("No jobs yet")).to_be_visible()
    upload(page, example("torus", "torus.ply"))
    expect(page.locator(".naming")).to_contain_text("Succeeded")
    expect(page.get_by_text("Watertight", exact=True)).to_be_visible()
    expect(page.locator(".plot .trace").first).to_have_attribute("d", re.compile(r"^M[\d.]+ [\d.]+"))

    until_drawn(page)
    plain = view(page)
    assert share(plain, "clay") > 0.1
    assert share(plain, "blue") == 0
    choose(page, "Show", "Points")
    assert share(view(page), "blue") > 0.001
    page.locator(".tools").get_by_text("Distance").click()
    expect(page.get_by_text("Distance to the nearest point")).to_be_visible()
    assert share(view(page), "clay") < share(plain, "clay") / 2

    with page.expect_download() as download:
        page.get_by_role("link", name="PLY", exact=True).click()
    assert download.value.suggested_filename == "torus-mesh.ply"
    assert download.value.path().read_bytes() == page.request.get(f"{url}v1/{page.url.split('#/')[1]}/mesh").body()

    page.get_by_role("link", name="Jobs").click()
    page.locator(".job img").evaluate("image => image.decode()")


def test_the_keyboard_is_enough_to_make_a_job_and_turn_its_mesh(page, serve):
    page.goto(serve())
    chip = page.get_by_role("button", name="two-tori")
    expect(chip).to_be_visible()
    for _ in range(4):
        page.keyboard.press("Tab")
    expect(chip).to_be_focused()
    page.keyboard.press("Enter")
    until_drawn(page)
    page.locator("canvas").focus()
    first = view(page)
    page.keyboard.press("ArrowLeft")
    assert (view(page) != first).any()
    page.keyboard.press("0")
    assert (view(page) == first).all()


def test_a_curve_is_drawn_over_its_points_and_can_be_rerun_and_deleted(page, serve):
    page.goto(serve())
    page.get_by_role("button", name="flower", exact=True).click()
    until_drawn(page)
    assert share(view(page), "red") > 0.005
    assert share(view(page), "blue") > 0.001

    page.get_by_role("button", name="Rerun…").click()
    page.locator("dialog [name=resolution]").fill("64")
    page.keyboard.press("Enter")
    expect(page.locator(".facts div", has_text="resolution")).to_contain_text("64")
    page.get_by_role("button", name="Delete…").click()
    page.get_by_role("button", name="Delete", exact=True).click()
    expect(page.locator(".job")).to_have_count(1)


def test_a_waiting_job_is_cancelled_and_the_list_filters_and_pages(page, serve, example):
    page.goto(serve("--role", "api"))
    upload(page, *[example("flower", f"{number}.txt") for number in range(13)])
    expect(page.locator(".job").first).to_contain_text("12.txt")
    page.get_by_role("button", name="Older").click()
    expect(page.locator(".job")).to_have_count(1)
    page.locator(".job", has_text="0.txt").click()
    expect(page.get_by_text("Waiting for a worker")).to_be_visible()
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator(".naming")).to_contain_text("Cancelled")
    page.get_by_role("link", name="Jobs").click()
    expect(page.locator(".job")).to_have_count(12)
    page.get_by_role("radiogroup", name="State").get_by_text("Cancelled").click()
    expect(page.locator(".job")).to_have_count(1)


@pytest.mark.refusal
def test_a_refusal_and_a_failure_name_their_cause_and_names_stay_text(page, serve, tmp_path):
    markup = "<b>bold & <i>"
    (archive := tmp_path / f"{markup}.zip").write_bytes(b"PK\x03\x04" + bytes(40))
    (short := tmp_path / "short.pts").write_text("900\n" + "".join(f"{i}.5 {i % 7} {i % 5}\n" for i in range(99)))
    page.goto(serve())
    upload(page, archive)
    expect(page.locator(".transfers")).to_contain_text("ZIP archive")
    expect(page.locator(".transfers .name")).to_have_text(archive.name)
    page.get_by_text("Label and webhook").click()
    page.locator("[name=label]").fill(markup)
    upload(page, short)
    expect(page.get_by_role("heading", level=1)).to_have_text(markup)
    expect(page.locator(".notice")).to_contain_text("promises 900 points")
    expect(page.locator("b, i")).to_have_count(0)


def test_a_key_is_asked_for_and_then_sent_with_everything(page, serve):
    page.goto(serve("--api-keys", "station:made-up-for-this-test"))
    for key, outcome in [("wrong", "does not know this key"), ("made-up-for-this-test", "No jobs yet")]:
        page.get_by_role("dialog").get_by_label("API key").fill(key)
        page.keyboard.press("Enter")
        expect(page.get_by_text(outcome)).to_be_visible()
    page.get_by_role("button", name="flower", exact=True).click()
    until_drawn(page)
    with page.expect_download() as download:
        page.get_by_role("link", name="SVG").click()
    assert download.value.path().read_text().startswith("<svg")


def test_the_reference_has_every_operation_and_fits_a_tablet_in_the_dark(page, serve):
    url = serve()
    page.set_viewport_size({"width": 768, "height": 1024})
    page.emulate_media(color_scheme="dark")
    assert "default-src 'none'" in page.goto(f"{url}#/api").headers["content-security-policy"]
    operations = sum(map(len, page.request.get(f"{url}openapi.json").json()["paths"].values()))
    expect(page.locator(".route")).to_have_count(operations)
    assert page.evaluate("document.documentElement.scrollWidth") == 768
    assert Image.open(io.BytesIO(page.screenshot())).convert("L").getpixel((4, 500)) < 60
