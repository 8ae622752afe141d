import os
import sys
from pathlib import Path

from outside import ROOT, installed, module


def test_the_tour_shows_pictures_and_a_table(tmp_path, monkeypatch):
    installed("ipykernel")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    notebook = module("nbformat").read(ROOT / "assets/examples/tour.ipynb", as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in code)
    module("nbclient").execute(notebook, cwd=str(tmp_path))
    assert [len(cell.outputs) for cell in code] == [1] * len(code)
    model, mesh, table, drawn, clump, specimen = (cell.outputs[0].data for cell in code)
    assert all("image/png" in each for each in (mesh, drawn, clump, specimen))
    assert "sphericity</th>" in table["text/html"] and "facets=" in model["text/plain"]
