"""The page's widgets, in viser."""

import html
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from particles.explorer.choice import Choice
from particles.explorer.controls import FILE, MAIN, MORE, Control, Values
from particles.explorer.session import Session
from particles.explorer.stage import Stage
from particles.formats.colours import Colouring
from particles.measure.describe import Description
from particles.measure.table import as_html
from particles.mesh import Mesh
from particles.recipe.sources import preset_names

_DESCRIPTORS = ("sphericity", "convexity", "roundness", "elongation", "flatness", "dimension")
_RED, _AMBER = "#c92a2a", "#a86500"
_CODE = "display:block;padding:.5em;background:#f1f3f5;overflow-wrap:anywhere;user-select:all"


class Page:
    """All text goes in as escaped HTML. viser's Markdown would run what a user typed."""

    def __init__(self, server: Any, first: Choice) -> None:
        self._gui, self._stage = server.gui, Stage(server)
        self._source = first.name or "your model"
        self._widgets: dict[str, Any] = {}
        self._description = ""

    def build(self, session: Session, values: Values) -> None:
        gui, presets = self._gui, preset_names()
        gui.configure_theme(show_logo=False, show_share_button=False, control_width="large")
        gui.set_panel_label("particles")
        gui.main_panel.dock_right()
        sources = list(dict.fromkeys([*presets, self._source]))
        menu = gui.add_dropdown("Preset", sources, initial_value=self._source)
        own = None if self._source in presets else self._source
        menu.on_update(_from_page(lambda name: session.open(None if name == own else name)))
        gui.add_button("New seed").on_click(_from_page(lambda _: session.new_seed()))
        self._add(MAIN, session, values)
        self._error, self._warnings = gui.add_html(""), gui.add_html("")
        with gui.add_folder("More", expand_by_default=False):
            self._add(MORE, session, values)

        panel = gui.add_panel()
        with panel.add_tab("This particle"):
            self._bar, self._table = gui.add_html(""), gui.add_html("")
            self._add(FILE, session, values)
            gui.add_button("Download").on_click(lambda event: _send(event.client, session.files()))
            self._command = gui.add_html("")
        panel.dock_left()
        panel.set_width(290)

    def show_values(self, values: Values) -> None:
        for label, value in values.items():
            self._widgets[label].value = value

    def show_error(self, message: str) -> None:
        self._error.content = _notices([message], _RED, "alert")

    def show_draft(self, mesh: Mesh | None, chosen: Choice, warnings: Sequence[str]) -> None:
        """With no mesh, the shape is as it was."""
        if mesh is not None:
            self._show(mesh, chosen)
            self._table.content = _block(self._description, "opacity:.35")
        self._error.content, self._warnings.content = "", _notices(warnings, _AMBER, "status")
        first = (
            "Download the recipe, and then run:"
            if chosen.name is None
            else "The same, from a shell:"
        )
        self._command.content = _block(f"{first}{_code(chosen.command)}")

    def show_final(self, mesh: Mesh, chosen: Choice, warnings: Sequence[str]) -> None:
        self._show(mesh, chosen)
        self._warnings.content = _notices(warnings, _AMBER, "status")

    def show_description(self, mesh: Mesh, description: Description) -> None:
        found, unit = asdict(description), mesh.unit or ""
        rows = {name: "-" if found[name] is None else f"{found[name]:.2f}" for name in _DESCRIPTORS}
        rows["measured D"] = rows.pop("dimension")
        if description.extents and description.volume:
            rows["extents"] = " × ".join(f"{each:.3g}" for each in description.extents) + f" {unit}"
            rows["volume"] = f"{description.volume:.4g}" + (f" {unit}³" if unit else "")
        self._description = as_html(rows | {"faces": f"{len(mesh.faces):,}"})
        self._table.content = _block(self._description)

    def _show(self, mesh: Mesh, chosen: Choice) -> None:
        colouring = Colouring.of(mesh, chosen.color)
        assert colouring is not None
        self._stage.show(mesh, colouring)
        self._bar.content = _colour_bar(colouring) if chosen.color == "dimension" else ""

    def _add(self, controls: Sequence[Control], session: Session, values: Values) -> None:
        for control in controls:
            look = {"initial_value": values[control.label], "hint": control.hint}
            if control.span:
                widget = self._gui.add_slider(control.label, *control.span, marks=(), **look)
            elif control.options:
                widget = self._gui.add_dropdown(control.label, control.options, **look)
            else:
                widget = self._gui.add_text(control.label, **look)
            widget.on_update(_from_page(partial(session.move, control)))
            self._widgets[control.label] = widget


def _from_page(act: Callable[[Any], None]) -> Callable[[Any], Any]:
    """viser calls a coroutine in the order of the moves, and any other function from a pool. It
    also calls back for the values that we set, with no client."""

    async def callback(event: Any) -> None:
        if event.client is not None:
            act(event.target.value)

    return callback


def _send(client: Any, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        client.send_file_download(name, content, save_immediately=True)


def _block(content: str, style: str = "") -> str:
    return f'<div style="padding:0 .75em .6em;font-size:.85em;{style}">{content}</div>'


def _code(command: str) -> str:
    """Lines break between flags, and not after a flag's hyphen."""
    parts = re.split(" (?=-)", command)
    spans = (f'<span style="display:inline-block">{html.escape(part)}</span>' for part in parts)
    return f'<code style="{_CODE}">{" ".join(spans)}</code>'


def _notices(messages: Sequence[str], colour: str, role: str) -> str:
    return "".join(
        _block(f'<span role="{role}">{html.escape(message)}</span>', f"color:{colour}")
        for message in dict.fromkeys(messages)
    )


def _colour_bar(colouring: Colouring) -> str:
    stops = ",".join(f"#{colour.tobytes().hex()}" for colour in colouring.ramp[::17])
    labels = (f"{colouring.low:.2f}", "local dimension", f"{colouring.high:.2f}")
    return _block(
        f'<div style="height:1em;background:linear-gradient(to right,{stops})"></div>'
        '<div style="display:flex;justify-content:space-between">'
        f"{''.join(f'<span>{label}</span>' for label in labels)}</div>"
    )
