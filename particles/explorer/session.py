"""From a move on the page to a coarse particle at once, and to the whole one when all is still."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

from particles.errors import ParticlesError, collected_warnings
from particles.explorer.choice import STEM, Choice
from particles.explorer.controls import CONTROLS, SEED, Control, Drawn, Values
from particles.explorer.latest import Latest
from particles.export import FileOptions, write
from particles.files.atomic import InMemory
from particles.measure.describe import describe
from particles.mesh import Mesh
from particles.recipe import Recipe
from particles.runtime.threads import report
from particles.sphere.draws import checked_seed
from particles.sphere.grids import icosphere

if TYPE_CHECKING:
    from particles.explorer.page import Page

DRAFT_GRID = icosphere(6)
_STILL_SECONDS = 0.3


class Session:
    """The page's state. It keeps the choice that is wanted, and the last one that was good."""

    def __init__(self, first: Choice, page: "Page") -> None:
        self._first = self._wanted = self._good = first
        self._page, self._lock = page, threading.RLock()
        self._values = _values_of(first)
        self._typing: Control | None = None
        self._whole = lru_cache(maxsize=1)(_mesh_and_warnings)
        self._drafts = Latest[Choice](self._draft)
        self._finals = Latest(self._finish, _STILL_SECONDS)
        page.build(self, self._values)
        self._drafts.ask(first)

    def close(self) -> None:
        self._drafts.close()
        self._finals.close()

    def move(self, control: Control, value: object) -> None:
        def change(chosen: Choice) -> Choice:
            changed = control.applied(chosen, value, self._values)
            self._values[control.label] = value
            return changed

        self._want(change, control if control.span is None and not control.options else None)

    def new_seed(self) -> None:
        self._want(lambda chosen: SEED.applied(chosen, checked_seed(None), {}))

    def open(self, preset: str | None) -> None:
        """None stands for the source that the page began with."""
        self._want(lambda now: now.with_preset(preset) if preset else now.with_source(self._first))

    def files(self) -> dict[str, bytes]:
        """What the command on the page writes, but for a sidecar. None of it touches the disk."""
        chosen, files = self._good, InMemory()
        if chosen.suffix == ".toml":
            return {f"{STEM}.toml": chosen.recipe.to_toml().encode()}
        look = FileOptions(sidecar=False, color="stone" if chosen.color == "stone" else None)
        try:
            write(self._whole(chosen.recipe)[0], [STEM + chosen.suffix], files, look, None)
        except ParticlesError as error:
            self._page.show_error(str(error))
            return {}
        return {name: content.getvalue() for name, content in files.items()}

    def _want(self, change: Callable[[Choice], Choice], typing: Control | None = None) -> None:
        with self._lock:
            self._typing = typing
            try:
                self._wanted = change(self._wanted)
            except ParticlesError as error:
                return self._page.show_error(str(error))
            self._drafts.ask(self._wanted)

    def _draft(self, chosen: Choice) -> None:
        try:
            with collected_warnings() as warnings:
                recipe = chosen.recipe
            mesh = None
            if chosen is self._first or recipe != self._good.recipe:
                with collected_warnings():  # those about the grid are not true of the real one
                    mesh = replace(
                        recipe, grid=min(recipe.grid, DRAFT_GRID, key=len), faces=None
                    ).mesh()
        except ParticlesError as error:
            return self._refuse(chosen, error)
        with self._lock:
            self._good = chosen
            self._page.show_draft(mesh, chosen, warnings)
        self._finals.ask((chosen, warnings))

    def _finish(self, request: tuple[Choice, list[str]]) -> None:
        chosen, warnings = request
        self._show_values(chosen)
        try:
            mesh, more = self._whole(chosen.recipe)
        except ParticlesError as error:
            return self._refuse(chosen, error)
        with self._lock:
            if chosen is self._good:
                self._page.show_final(mesh, chosen, [*warnings, *more])
        report("Measuring", 0, 1)
        with collected_warnings():
            description = describe(mesh)
        with self._lock:
            if chosen is self._good:
                self._page.show_description(mesh, description)

    def _refuse(self, chosen: Choice, error: ParticlesError) -> None:
        with self._lock:
            if chosen is self._wanted:
                self._wanted = self._good
                self._page.show_error(str(error))

    def _show_values(self, chosen: Choice) -> None:
        """A preset or a seed moves the sliders, and a slider rewrites the expression."""
        values = _values_of(chosen)
        with self._lock:
            if chosen is self._wanted:
                self._values = values
                typed = self._typing.label if self._typing else None
                self._page.show_values({k: value for k, value in values.items() if k != typed})


def _values_of(chosen: Choice) -> Values:
    drawn = Drawn(chosen)
    return {control.label: control.value(drawn) for control in CONTROLS}


def _mesh_and_warnings(recipe: Recipe) -> tuple[Mesh, list[str]]:
    with collected_warnings() as warnings:
        return recipe.mesh(), warnings
