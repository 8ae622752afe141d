"""Laying out several pictures on one sheet, for the scripts that draw the documentation."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PIL import Image, ImageDraw, ImageFont

import particles

PICTURES = Path(__file__).parent.parent / "assets" / "pictures"
_CAPTION = 44


def picture(mesh: particles.Mesh, **options: Any) -> Image.Image:
    with tempfile.TemporaryDirectory() as folder:
        particles.draw(mesh, Path(folder, "picture.png"), **options)
        with Image.open(Path(folder, "picture.png")) as image:
            return image.convert("RGB")


def save_sheet(rows: Sequence[dict[str, Image.Image]], path: Path) -> None:
    """Rows of pictures, each under its caption."""
    heights = [max(image.height for image in row.values()) + _CAPTION for row in rows]
    width = max(sum(image.width for image in row.values()) for row in rows)
    sheet = Image.new("RGB", (width, sum(heights)), "white")
    pen, font, top = ImageDraw.Draw(sheet), ImageFont.load_default(20), 0
    for row, height in zip(rows, heights, strict=True):
        left = 0
        for caption, image in row.items():
            sheet.paste(image, (left, top + _CAPTION))
            pen.text((left + image.width / 2, top + 24), caption, "#333333", font, anchor="mm")
            left += image.width
        top += height
    path.parent.mkdir(parents=True, exist_ok=True)
    sheet.save(path, quality=88)
