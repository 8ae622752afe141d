"""Take the picture of the explorer for the docs. It needs Playwright and Chromium."""

import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

from particles.explorer.server import serving

PICTURE = Path(__file__).resolve().parent.parent / "assets/pictures/explorer.jpg"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def main() -> None:
    with serving("gravel", 0) as address, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 1366, "height": 600})
        page.set_default_timeout(120_000)
        page.goto(address)
        # Its notice that there is no graphics card.
        page.add_style_tag(content=".mantine-Notification-root {display: none}")
        for label, value in {"Seed": "7", "Expression": "2.12 + 0.16*patches(50)"}.items():
            row = page.get_by_text(label, exact=True).locator("xpath=ancestor::div[.//input][1]")
            row.locator("input").fill(value)
        page.wait_for_timeout(8000)
        page.screenshot(path=PICTURE, quality=85)
        browser.close()


if __name__ == "__main__":
    main()
