"""The explorer in a real browser."""

import io
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from outside import browser_page, installed, module


@pytest.fixture
def address(tmp_path):
    installed("viser")
    (tmp_path / "my rock.toml").write_text('seed = 4\ngrid = "icosphere:5"\n[model]\nfacets = 9')
    command = [sys.executable, "-m", "particles", "explore", "my rock.toml", "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": tmp_path}
    with subprocess.Popen([*command, "--port", "0"], **pipes) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]
            server.send_signal(signal.SIGINT)
            out, err = server.communicate(timeout=30)
            assert (server.returncode, out, re.sub("Compiling.*\n", "", err)) == (0, "", "")
        finally:
            server.kill()


def row(page, label):
    return page.get_by_text(label, exact=True).locator("xpath=ancestor::div[.//input][1]")


def stone_pixels(page, until):
    """How many pixels the particle covers, once that number passes a test."""
    middle = {"x": 300, "y": 170, "width": 660, "height": 520}
    for _ in range(100):
        picture = np.array(Image.open(io.BytesIO(page.screenshot(clip=middle))).convert("L"))
        if until(count := int((picture < 235).sum())):
            return count
        time.sleep(0.2)
    pytest.fail(f"the particle still covers {count} pixels")


def test_a_visit(address, cli):
    expect, requests = module("playwright.sync_api").expect, []
    with browser_page(viewport={"width": 1366, "height": 768}) as page:
        page.set_default_timeout(120_000)
        page.context.on("request", lambda request: requests.append(request.url))
        page.on("websocket", lambda socket: requests.append(socket.url))
        page.goto(address)
        page.get_by_text("sphericity").wait_for()
        whole = stone_pixels(page, lambda count: count > 60_000)

        thumb = row(page, "Thickness").get_by_role("slider")
        thumb.hover()
        page.mouse.down()
        page.mouse.move(thumb.bounding_box()["x"] - 300, thumb.bounding_box()["y"], steps=4)
        page.mouse.up()
        page.locator("code", has_text="--stretch 1.0 1.0 0.1").wait_for()
        flat = stone_pixels(page, lambda count: 10_000 < count < 0.7 * whole)

        field = row(page, "Expression").locator("input")
        field.fill("2.2 + <b>q</b>")
        page.get_by_role("alert").get_by_text("bad expression '2.2 + <b>q</b>'").wait_for()
        stone_pixels(page, lambda count: abs(count - flat) < 0.05 * flat)

        field.fill("2.2 + 0.1*z")
        row(page, "Size").locator("input").fill("4 cm")
        row(page, "Faces").locator("input").fill("900")
        command = page.locator("code", has_text="--faces 900").inner_text()
        expect(page.get_by_text("bad expression")).to_have_count(0)
        with page.expect_download() as download:
            page.get_by_role("button", name="Download").click()
        name, downloaded = download.value.suggested_filename, download.value.path().read_bytes()

    assert "2.2 + 0.1*z" in command and "4 cm" in command
    assert sorted(path.name for path in Path().iterdir()) == ["my rock.toml"]
    assert cli("", *shlex.split(command)[1:]).status == 0
    assert downloaded == Path(name).read_bytes()
    assert {re.search("//([^/]*)", url)[1] for url in requests} == {address[len("http://") :]}
