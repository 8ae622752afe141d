"""A mesh's files, with the options that say how they are written."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from particles.errors import ParticlesError, choice, flag, integer
from particles.files.atomic import Files, PathLike, Transaction
from particles.files.suffixes import checked_output, checked_suffix
from particles.formats import registry
from particles.formats.asset import Asset
from particles.formats.colours import COLORS
from particles.formats.output import Output
from particles.mesh import Mesh

MIN_TEXTURE, MAX_TEXTURE, MAX_LODS = 64, 4096, 8
TEXTURED = (".glb", ".obj")


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """`Mesh.save` says what each means."""

    ascii: bool = False
    sidecar: bool = True
    color: str | None = None
    texture: int | None = None
    lods: int = 0
    collider: bool = False

    def __post_init__(self) -> None:
        for name in ("ascii", "sidecar", "collider"):
            flag(name, getattr(self, name))
        integer("lods", self.lods, 0, MAX_LODS)
        if self.texture is not None:
            integer("texture", self.texture, MIN_TEXTURE, MAX_TEXTURE)
        if self.color is not None:
            object.__setattr__(self, "color", choice("color", self.color, COLORS))

    def check_for(self, suffixes: list[str]) -> None:
        if self.texture and not set(suffixes) & set(TEXTURED):
            raise ParticlesError("a texture needs a .glb or .obj file")


def save(mesh: Mesh, path: PathLike, options: FileOptions, threads: int | None) -> None:
    checked_output(path, registry.WRITERS)
    with Transaction() as files:
        write(mesh, [path], files, options, threads)


def write(
    mesh: Mesh,
    paths: Sequence[PathLike],
    files: Files,
    options: FileOptions,
    threads: int | None,
    detailed: Mesh | None = None,
) -> None:
    """Textures go to those of the files that can hold them.

    They show `detailed`, the mesh before it was simplified; or else what its recipe makes.
    """
    suffixes, asset = [checked_suffix(path, registry.WRITERS) for path in paths], None
    options.check_for(suffixes)
    if paths and (options.texture or options.lods or options.collider):
        from particles.export.dressing import dressed

        asset = dressed(mesh, options, threads, detailed)
    for path, suffix in zip(paths, suffixes, strict=True):
        output = Output(
            Path(path), files, options.ascii, options.sidecar, threads, options.color, asset
        )
        registry.write(mesh, output)
        if asset and suffix != ".glb":
            _write_companions(asset, output)


def _write_companions(asset: Asset, output: Output) -> None:
    """Only GLB holds several meshes in one file."""

    def beside(ending: str) -> Path:
        return output.path.with_stem(f"{output.path.stem}_{ending}")

    for number, level in enumerate(asset.levels[1:], start=1):
        registry.write(
            level.mesh, replace(output, path=beside(f"LOD{number}"), asset=Asset([level]))
        )
    if asset.collider:
        bare = replace(output, path=beside("collider"), sidecar=False, color=None, asset=None)
        registry.write(asset.collider, bare)
