"""A specimen's files, by their suffix."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import BinaryIO

import numpy as np

from particles import export
from particles.errors import ParticlesError, positive
from particles.files.atomic import PathLike, Transaction
from particles.files.records import csv_lines, flattened
from particles.files.suffixes import checked_output
from particles.formats.registry import MESH_WRITERS
from particles.render import pictures
from particles.runtime.arrays import Array, Floats
from particles.specimen import solvers, voxels
from particles.specimen.specimen import Making, Specimen, making_of

GRIDS, CLUMPS = (".vti", ".npy", ".tif", ".tiff"), (".data", ".yade")
SUFFIXES = (".csv", *MESH_WRITERS, ".png", *GRIDS, *CLUMPS)


@dataclass(frozen=True)
class Request:
    outputs: list[tuple[Path, str]]
    voxels: int
    density: float
    look: export.FileOptions

    def wants(self, suffixes: Sequence[str]) -> bool:
        return any(suffix in suffixes for _, suffix in self.outputs)


def checked_request(
    paths: Sequence[PathLike], count: int | None, density: float, color: str | None
) -> Request:
    outputs = [(Path(path), checked_output(path, SUFFIXES)) for path in paths]
    look = export.FileOptions(color=color)
    request = Request(outputs, voxels.checked_voxels(count), positive("density", density), look)
    if count is not None and not request.wants(GRIDS):
        raise ParticlesError(f"voxels apply only to {', '.join(GRIDS)}")
    for path, suffix in outputs:
        if suffix == ".png":
            pictures.check_picture(path)
    return request


def write(specimen: Specimen, request: Request, threads: int | None) -> None:
    making, mesh = making_of(specimen), cache(specimen.mesh)
    labels = cache(lambda: voxels.labelled(specimen, request.voxels, threads))
    spheres = cache(lambda: solvers.placed_spheres(specimen, making, threads))
    spacing = voxels.grid_of(specimen.cell, request.voxels)[1]
    with Transaction() as files:
        for path, suffix in request.outputs:
            if suffix in MESH_WRITERS:
                export.write(mesh(), [path], files, request.look, threads)
            elif suffix in GRIDS:
                _write_labels(labels(), spacing, specimen.unit, suffix, files.open(path))
            elif suffix == ".csv":
                files.open(path).write(_table(specimen, making))
                files.open(f"{path}.toml").write(_notes(specimen, making))
            elif suffix == ".yade":
                files.open(path).write(solvers.yade(spheres()))
            elif suffix == ".data":
                data, bodies = solvers.lammps(specimen, making, spheres(), request.density)
                files.open(path).write(data)
                files.open(f"{path}.rigid").write(bodies)
    for path, suffix in request.outputs:
        if suffix == ".png":
            pictures.draw(mesh(), path, color=request.look.color or "stone")


def _table(specimen: Specimen, making: Making) -> bytes:
    rows = []
    for index, source in enumerate(making.grains.rows):
        placing = (*specimen.positions[index].tolist(), *specimen.quaternions[index].tolist())
        place = dict(zip(("x", "y", "z", "qw", "qx", "qy", "qz"), placing, strict=True))
        first = {"grain": index + 1, "seed": source["seed"], "size": source["size"]}
        rows.append(flattened(first | place | source))
    return csv_lines([list(rows[0]), *(list(row.values()) for row in rows)]).encode()


def _notes(specimen: Specimen, making: Making) -> bytes:
    """The grains' recipe, under comments on their container."""
    cell = ", ".join(f"{length:.12g}" for length in specimen.cell)
    lines = [
        f'container = "{specimen.container}"',
        f"cell = [{cell}]",
        f"fraction = {specimen.fraction:.6f}",
    ]
    lines += [f'unit = "{specimen.unit}"'] if specimen.unit else []
    return ("".join(f"# {line}\n" for line in lines) + (making.grains.recipe or "")).encode()


def _write_labels(
    labels: Array, spacing: Floats, unit: str | None, suffix: str, file: BinaryIO
) -> None:
    if suffix == ".npy":
        np.save(file, labels)
    elif suffix == ".vti":
        from particles.formats.vtk import write_image

        write_image(labels, "grain", spacing / 2, spacing, file)
    else:
        import tifffile

        # ImageJ's layout has no 32-bit integers, but its floats hold every label.
        pages = labels.T if labels.dtype == np.uint16 else labels.T.astype(np.float32)
        metadata = {"axes": "ZYX", "spacing": spacing[2], **({"unit": unit} if unit else {})}
        stack = tifffile.FileHandle(file, mode="wb", name="labels.tif")
        tifffile.imwrite(stack, pages, imagej=True, resolution=1 / spacing[:2], metadata=metadata)
