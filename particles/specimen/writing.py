"""A specimen's files, by their suffix."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from particles import export
from particles.batch.plan import Length
from particles.errors import ParticlesError, flag, positive, warn
from particles.fem.composite import writers
from particles.fem.composite.composite import Composite
from particles.fem.mesher import require_gmsh
from particles.files.atomic import PathLike, Transaction
from particles.files.records import csv_lines, flattened
from particles.files.suffixes import checked_output
from particles.formats import registry
from particles.formats.asset import Asset, Level
from particles.formats.colours import Painting
from particles.formats.output import Output
from particles.formats.registry import MESH_WRITERS
from particles.materials.material import Material
from particles.render import pictures
from particles.runtime.arrays import Floats
from particles.runtime.threads import spans
from particles.specimen import solvers
from particles.specimen.cells import composite_of
from particles.specimen.colours import grain_colours, phase_materials
from particles.specimen.grains import Grains
from particles.specimen.mix_file import mix_text
from particles.specimen.specimen import Specimen, joined_mesh, making_of
from particles.specimen.voxels import checked_voxels, voxel_files

GRIDS = (".vti", ".npy", ".tif", ".tiff")
CLUMPS = (".data", ".yade")
SURFACES = (*MESH_WRITERS, ".png")
ELEMENTS = (".inp", ".msh")
SUFFIXES = (".csv", *SURFACES, *GRIDS, *CLUMPS, *ELEMENTS)
_VIEWS = (".vtu", ".png")  # which show the elements, if there are any
_POSE_COLUMNS = ("x", "y", "z", "qw", "qx", "qy", "qz")
_ROWS_AT_A_TIME = 10_000  # of the table, since a million at once would take gigabytes


@dataclass(frozen=True)
class Request:
    """The files to write, and how."""

    outputs: list[tuple[Path, str]]
    voxels: int
    density: float | None
    look: export.FileOptions
    cells: bool
    """Whether the specimen is to be meshed."""
    interface: Length | None = None
    element_size: Length | None = None

    def with_elements(self, interface: Length | None, element_size: Length | None) -> "Request":
        if not self.cells and (interface, element_size) != (None, None):
            raise ParticlesError(
                f"an interface and an element size apply only to {', '.join(ELEMENTS)}"
            )
        return replace(self, interface=interface, element_size=element_size)

    def wants(self, suffixes: Sequence[str]) -> bool:
        return any(suffix in suffixes for _, suffix in self.outputs)

    @property
    def needs_meshes_apart(self) -> bool:
        """A table or a picture may come with clumps alone."""
        return self.cells or self.wants((*MESH_WRITERS, *GRIDS))

    def check(self, grains: Grains) -> None:
        """Refuse grains that are too many for these files."""
        if self.wants(SURFACES):
            grains.check_triangles()


def checked_request(
    paths: Sequence[PathLike],
    voxels: int | None,
    density: float | None,
    color: PathLike | None,
    *,
    cells: bool,
) -> Request:
    outputs = [(Path(path), checked_output(path, SUFFIXES)) for path in paths]
    request = Request(
        outputs=outputs,
        cells=flag("cells", cells) or any(suffix in ELEMENTS for _, suffix in outputs),
        voxels=checked_voxels(voxels),
        density=None if density is None else positive("density", density),
        look=export.FileOptions(color=color),
    )
    if voxels is not None and not request.wants(GRIDS):
        raise ParticlesError(f"voxels apply only to {', '.join(GRIDS)}")
    if request.cells and not request.wants((*ELEMENTS, *_VIEWS)):
        raise ParticlesError(f"cells apply only to {', '.join(ELEMENTS + _VIEWS)}")
    if request.cells:
        require_gmsh()
    for path, suffix in request.outputs:
        if suffix == ".png":
            pictures.check_picture(path)
    return request


def write(specimen: Specimen, request: Request, threads: int | None) -> dict[str, Any]:
    """Write all of the files or none. Returns what they add to the summary."""
    making = making_of(specimen)
    summary: dict[str, Any] = {}
    if request.cells:
        composite, plan = composite_of(specimen, request.interface, request.element_size)
        summary |= composite.summary() | {"element_size": plan.element_size}
    if making.order.clumps_only and request.needs_meshes_apart:
        warn("only the clumps were kept apart, so the meshes overlap; pack without clumps_only")
    materials = phase_materials(specimen, request.look.color)
    level = cache(lambda: _all_grains(specimen, materials))
    voxels = cache(lambda: voxel_files(specimen, request.voxels, threads))
    clumps = cache(lambda: solvers.PlacedClumps.of(specimen, threads))
    with Transaction() as files:
        for path, suffix in request.outputs:
            if request.cells and suffix in _CELL_WRITERS:
                _CELL_WRITERS[suffix](composite, files.open(path))
            elif suffix in MESH_WRITERS:
                look: dict[str, Any] = {"color": request.look.colouring, "asset": Asset([level()])}
                registry.write(level().mesh, Output(path, files, threads=threads, **look))
            elif suffix in GRIDS:
                voxels().write(suffix, files.open(path))
            elif suffix == ".png":
                _write_picture(specimen, materials, request.look.colouring, files.open(path))
            elif suffix == ".csv":
                _write_table(specimen, files.open(path))
                files.open(f"{path}.toml").write(_notes(specimen, path.parent).encode())
            elif suffix == ".yade":
                files.open(path).write(solvers.yade(clumps()))
            else:
                data, bodies = solvers.lammps(clumps(), _densities(specimen, request.density))
                files.open(path).write(data)
                files.open(f"{path}.rigid").write(bodies)
    return summary | (voxels().summary if request.wants(GRIDS) else {})


def _all_grains(specimen: Specimen, materials: list[Material] | None) -> Level:
    if materials is None:
        return Level(specimen.mesh())
    mesh = specimen.mesh()
    colours = grain_colours(specimen, materials, np.ones(len(specimen.positions), bool))
    return Level(mesh, painting=Painting.of(colours))


def _write_picture(
    specimen: Specimen, materials: list[Material] | None, colouring: str | None, file: BinaryIO
) -> None:
    is_solid = making_of(specimen).grains.is_solid
    solids = joined_mesh(specimen, is_solid)
    color = grain_colours(specimen, materials, is_solid) if materials else colouring or "stone"
    pictures.photo(solids, color).save(file, "PNG")


def _write_cutaway(composite: Composite, file: BinaryIO) -> None:
    from particles.render.cutaway import cutaway, material_colours

    grid = writers.as_pyvista(composite)
    colours = material_colours(grid["material"], grid["grain"], len(composite.materials) - 1)
    cutaway(grid, colours, pictures.PNG_PIXELS).save(file, "PNG")


_CELL_WRITERS = {
    ".inp": writers.write_inp,
    ".msh": writers.write_msh,
    ".vtu": writers.write_vtu,
    ".png": _write_cutaway,
}


def _densities(specimen: Specimen, given: float | None) -> Floats:
    """Each phase's. A given one fills in for those that have none, or replaces a single one."""
    phases = making_of(specimen).order.phases
    if given and len(phases) == 1:
        return np.array([given])
    lacking = [phase.name for phase in phases if not phase.density and not phase.void]
    if lacking and not given and any(phase.density for phase in phases):
        warn(f"{lacking[0]!r} has no density, though other phases do, so it is given 1")
    return np.array([phase.density or given or 1.0 for phase in phases])


def _write_table(specimen: Specimen, file: BinaryIO) -> None:
    """A row for each grain. The columns that only some phases have are empty in the others."""
    grains = making_of(specimen).grains
    origins = [flattened(shape.origin) for shape in grains.shapes]
    extras = dict.fromkeys(name for origin in origins for name in origin if name != "seed")
    columns = ["grain", "seed", "size", *_POSE_COLUMNS, *extras, "phase"]
    sizes = grains.sizes

    def rows(part: slice) -> Iterator[list[object]]:
        poses = np.column_stack([specimen.positions[part], specimen.quaternions[part]]).tolist()
        for index, pose in enumerate(poses, start=part.start):
            row = origins[grains.shape_numbers[index]] | dict(zip(_POSE_COLUMNS, pose, strict=True))
            row["grain"] = index + 1
            row["size"] = sizes[index]
            row["scale"] = grains.scales[index]
            row["phase"] = specimen.phases[grains.phase_numbers[index] - 1]["name"]
            yield [row.get(name) for name in columns]

    file.write(csv_lines([columns]).encode())
    for part in spans(len(grains), _ROWS_AT_A_TIME):
        file.write(csv_lines(rows(part)).encode())


def _notes(specimen: Specimen, folder: Path) -> str:
    """The mix file that makes the specimen again, under comments on what was reached."""
    cell = ", ".join(f"{length:.12g}" for length in specimen.cell)
    lines = [
        f'container = "{specimen.container}"',
        f"cell = [{cell}]",
        f"fraction = {specimen.fraction:.6f}",
    ]
    lines += [f'unit = "{specimen.unit}"'] if specimen.unit else []
    comments = "".join(f"# {line}\n" for line in lines)
    return comments + mix_text(making_of(specimen).order, folder)
