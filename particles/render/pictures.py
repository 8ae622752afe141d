"""The two ways to see a mesh: in a file, and in a window."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, BinaryIO

from particles.errors import ParticlesError, choice, integer, number
from particles.files.atomic import PathLike, Transaction
from particles.files.suffixes import checked_output
from particles.mesh import Mesh
from particles.mesh.mesh import checked_mesh
from particles.render.opengl import require_opengl
from particles.render.paint import Paint, paint

if TYPE_CHECKING:
    from PIL.Image import Image

SUFFIXES = (".png", ".gif")
KINDS = ("surface", "map", "profile", "spectrum")
MAX_PIXELS = 4096
MAX_GIF_FRAMES = 500
CAMERA = (18.0, -70.0)


def draw(
    mesh: Mesh | Sequence[Mesh],
    path: PathLike,
    *,
    kind: str = "surface",
    color: str | None = None,
    lat: float | None = None,
    lon: float | None = None,
    frames: int = 36,
    pixels: int | None = None,
) -> None:
    """Write a PNG of a mesh, a GIF of it turning, or a GIF of a sequence of meshes.

    Parameters
    ----------
    kind
        "surface", "map" (longitude against latitude), "profile" (along `lat`), or "spectrum"
        (with the fit that gives the measured dimension).
    color
        "dimension", "elevation" or "stone". By default, the elevation if the mesh has one, else
        the dimension if it has one.
    lat, lon
        Where the camera stands, in degrees.
    frames
        The number of steps in a full turn.
    pixels
        The picture's width: by default 1000, or 480 for a GIF.
    """
    meshes = [checked_mesh(each) for each in (mesh if isinstance(mesh, list | tuple) else [mesh])]
    kind = choice("kind", kind, KINDS)
    animated = check_picture(path, kind, len(meshes), pixels)
    frames = integer("frames", frames, 1, MAX_GIF_FRAMES)
    width = pixels or (480 if animated else 1000)
    north = number("lat", (0 if kind == "profile" else CAMERA[0]) if lat is None else lat, -90, 90)
    east = number("lon", CAMERA[1] if lon is None else lon)
    colours = paint(meshes, color)
    if kind == "surface":
        from particles.render.scene import photograph

        shots = [(index, north, east) for index in range(len(meshes))]
        if animated and len(meshes) == 1:
            shots = [(0, north, east - 360 * step / frames) for step in range(frames)]
        pictures = photograph(meshes, colours, shots, width)
    else:
        pictures = [_chart(kind, meshes[0], colours, north, width)]
    with Transaction() as files:
        if animated:
            _write_gif(pictures, files.open(path))
        else:
            pictures[0].save(files.open(path), "PNG")


def check_picture(
    path: PathLike, kind: str = "surface", meshes: int = 1, pixels: int | None = None
) -> bool:
    """Refuse a picture that cannot be drawn, before its meshes are made. True for a GIF."""
    animated = checked_output(path, SUFFIXES) == ".gif"
    integer("the number of meshes in a picture", meshes, 1, MAX_GIF_FRAMES)
    if pixels is not None:
        integer("pixels", pixels, 64, MAX_PIXELS)
    if meshes > 1 and not animated:
        raise ParticlesError(f"{path}: a sequence needs a .gif")
    if kind != "surface" and animated:
        raise ParticlesError(f"{path}: a {kind} needs a .png")
    if kind == "surface":
        require_opengl()
    return animated


def _chart(kind: str, mesh: Mesh, colours: Paint | None, lat: float, pixels: int) -> "Image":
    from particles.measure.survey import Survey
    from particles.render import charts, spectrum

    if kind == "spectrum":
        return spectrum.spectrum_chart(Survey(mesh), pixels)
    return (
        charts.flat_map(mesh, colours, pixels)
        if kind == "map"
        else charts.profile(mesh, lat, pixels)
    )


def _write_gif(pictures: "list[Image]", file: BinaryIO) -> None:
    from PIL import Image

    # One palette for all frames, or the colours would flicker.
    some, (width, height) = pictures[:: len(pictures) // 6 + 1], pictures[0].size
    strip = Image.new("RGB", (width * len(some), height))
    for index, picture in enumerate(some):
        strip.paste(picture, (index * width, 0))
    palette = strip.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    first.save(file, "GIF", save_all=True, append_images=rest, duration=90, loop=0)


def view(mesh: Mesh, *, color: str | None = None) -> None:
    """Open a window on the mesh, and return when it is closed. `color` is as in `draw`."""
    from particles.render.scene import opened

    colours = paint([checked_mesh(mesh)], color)
    require_opengl(window=True)
    with opened([mesh], colours, window_size=[900, 900], title="particles") as scene:
        scene.show(0)
        scene.aim(*CAMERA)
        scene.plotter.show()
