"""What a library holds, and the making of any one of its particles."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from particles.batch.grading import Grading
from particles.batch.ranges import RANGED, RANGED_SHAPES, Range, value_at
from particles.dem.clump import clump, write_clump
from particles.errors import ParticlesError, collected_warnings
from particles.export import FileOptions, write
from particles.files.atomic import InMemory
from particles.files.records import flattened
from particles.files.toml import toml_text
from particles.measure.roundness import roundness
from particles.measure.shape import convexity, extents, roughness, solid_descriptors
from particles.mesh import DIMENSION, Mesh
from particles.mesh.finish import longest_extent, scaled
from particles.mesh.lengths import MILLIMETRES
from particles.mesh.mass import MassProperties, mass_properties
from particles.model.blueprint import Blueprint
from particles.recipe import Recipe
from particles.runtime.threads import watching
from particles.sphere.draws import stream, uniforms

_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Made:
    """One particle: its row of the manifest, its files' contents, and any warnings."""

    index: int
    row: dict[str, object]
    files: dict[str, bytes]
    warnings: list[str]


class _Draft:
    """A particle on its way. New columns go last, so that the older ones keep their places."""

    mesh: Mesh
    mass: MassProperties
    blueprint: Blueprint
    row: dict[str, object]

    def __init__(self, index: int) -> None:
        self.index, self.files, self.warnings = index, InMemory(), list[str]()

    def finished(self) -> Made:
        row = self.row | {name: self.blueprint.drawn(name) for name in RANGED_SHAPES}
        contents = {name: content.getvalue() for name, content in self.files.items()}
        return Made(self.index, flattened(row), contents, self.warnings)


@dataclass(frozen=True, kw_only=True)
class Job:
    recipe: Recipe
    """Its seed is the library's."""
    ranges: Mapping[str, Range]
    size: Range | Grading | None
    suffix: str = ".stl"
    look: FileOptions = field(default_factory=FileOptions)
    clumps: dict[str, Any] | None = None
    """The keys `suffix`, `spheres`, `overlap` and `density`."""

    def to_toml(self) -> str:
        """All that decides the files, so that a resumed run can tell it is the same one."""
        look = {k: v for k, v in asdict(self.look).items() if v or k in ("ascii", "sidecar")}
        settings: dict[str, Any] = {"suffix": self.suffix, **look}
        settings |= {"ranges": {name: asdict(each) for name, each in self.ranges.items()}}
        settings |= {"size": asdict(self.size)} if self.size else {}
        if self.clumps:
            settings["clumps"] = {key: value for key, value in self.clumps.items() if value}
        return self.recipe.to_toml() + "\n" + toml_text({"library": settings})

    def make_all(self, indices: Sequence[int]) -> list[Made]:
        """Step by step for them all: a step that stays in the processor's caches runs faster."""
        drafts = [_Draft(index) for index in indices]
        steps = (self._shape, self._encode, _add_properties, self._clump, _add_hull, _add_roundness)
        with collected_warnings() as messages, watching(None):
            for step, draft in product(steps, drafts):
                try:
                    step(draft)
                except ParticlesError as error:
                    raise ParticlesError(f"particle {draft.index}: {error}") from None
                draft.warnings += messages
                messages.clear()
        return [draft.finished() for draft in drafts]

    def make(self, index: int) -> Made:
        return self.make_all([index])[0]

    def grain(self, index: int) -> tuple[Mesh, Recipe, float]:
        """Its mesh; its recipe; and the factor on that recipe's mesh which gives it its size."""
        library_seed = self.recipe.seed or 0
        # 48 bits: no two particles are likely to share one, and a spreadsheet keeps every digit.
        seed = int(stream(library_seed, f"particle/{index}")) >> 16
        values = {
            name: value_at(name, each, _shares(seed, name)) for name, each in self.ranges.items()
        }
        model = replace(self.recipe.model, **values) if values else self.recipe.model
        recipe = replace(self.recipe, model=model, seed=seed)
        if not self.size:
            return recipe.mesh(threads=1), recipe, 1.0
        bare = replace(recipe, size=None, unit="mm")
        quantile = (_shares(library_seed, "size")[0] + index * _GOLDEN) % 1
        mesh, scale = self._sized(bare.mesh(threads=1), recipe, quantile)
        return mesh, bare, scale / MILLIMETRES[recipe.unit]

    def _shape(self, draft: _Draft) -> None:
        draft.mesh, recipe, _ = self.grain(draft.index)
        draft.mass = mass_properties(draft.mesh.vertices, draft.mesh.faces)
        draft.blueprint = Blueprint(recipe.model, recipe.seed or 0)
        draft.row = {"file": stem(draft.index) + self.suffix, "seed": recipe.seed}

    def _encode(self, draft: _Draft) -> None:
        write(draft.mesh, [str(draft.row["file"])], draft.files, self.look, threads=1)

    def _clump(self, draft: _Draft) -> None:
        if self.clumps:
            fitted = clump(
                draft.mesh, spheres=self.clumps["spheres"], overlap=self.clumps["overlap"]
            )
            path, density = (
                f"{stem(draft.index)}_clump{self.clumps['suffix']}",
                self.clumps["density"],
            )
            write_clump(fitted, path, draft.files, density)
            draft.row |= {"mass": density * draft.mass.volume, "clump_file": path}
            draft.row |= {"clump_spheres": len(fitted.radii), "clump_overlap": fitted.overlap}

    def _sized(self, mesh: Mesh, recipe: Recipe, quantile: float) -> tuple[Mesh, float]:
        """Quantiles step by the golden ratio, so any number of first particles is spread evenly."""
        assert self.size is not None
        size = (
            self.size.size(quantile)
            if isinstance(self.size, Grading)
            else self.size.at(np.array([quantile]))
        )
        scale = size / extents(mesh.vertices, mass_properties(mesh.vertices, mesh.faces))[1]
        again = replace(recipe, size=scale * longest_extent(mesh))
        return replace(scaled(mesh, scale, recipe.unit), recipe=again.to_toml()), scale


def stem(index: int) -> str:
    return f"particle_{index:06}"


def _shares(seed: int, name: str) -> Any:
    return uniforms(stream(seed, f"range/{name}"), 1, 3)[0]


def _add_hull(draft: _Draft) -> None:
    draft.row["convexity"] = convexity(draft.mesh.vertices, draft.mass)


def _add_roundness(draft: _Draft) -> None:
    draft.row["roundness"] = roundness(draft.mesh.vertices, draft.mesh.faces, draft.mass)


def _add_properties(draft: _Draft) -> None:
    mesh, mass, blueprint = draft.mesh, draft.mass, draft.blueprint
    shape, labels = solid_descriptors(mesh.vertices, mass), mesh.point_data[DIMENSION]
    parameters = {name: blueprint.drawn(name) for name in RANGED}
    draft.row |= {
        "size": shape["extents"][1],
        "unit": mesh.unit,
        **{name: "map" if callable(v) else v for name, v in parameters.items()},
        "dimension_min": round(float(labels.min()), 6),
        "dimension_max": round(float(labels.max()), 6),
        "clipped": mesh.clipped,
        **shape,
        "roughness": roughness(mesh.vertices, mesh.faces, mass),
    }
