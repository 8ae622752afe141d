PYTHON ?= python3
BIN := .venv/bin
WEB := tests/consumers/web

.PHONY: demo test lint benchmark tools blender test-in-blender

demo: .venv/installed
	mkdir -p out
	$(BIN)/particles generate gravel --seed 7 -o out/rock.ply -o out/rock.stl

test: .venv/installed-test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

lint: .venv/installed-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/installed-benchmark tools
	$(BIN)/python scripts/benchmark.py

# The outside tools that come from PyPI and npm. .ci/run lists those that come from Debian.
tools: .venv/installed-cluster .venv/installed-explore .venv/installed-solid \
	.venv/installed-consumers blender $(WEB)/node_modules

$(WEB)/node_modules: $(WEB)/package.json
	npm install --prefix $(WEB) --silent --no-package-lock --no-audit --no-fund
	touch $@

# Blender needs NumPy 1.26, so it gets a venv of its own, with the package in it too.
blender: .venv-blender/installed

.venv-blender/installed: pyproject.toml
	$(PYTHON) -m venv .venv-blender
	.venv-blender/bin/pip install --quiet 'bpy>=5.0,<5.1' 'numpy==1.26.*' --editable '.[test]'
	touch $@

# The tests that lean hardest on NumPy, on its oldest version.
test-in-blender: blender
	.venv-blender/bin/pytest --numprocesses 2 -p no:cacheprovider tests/compatibility tests/export \
		tests/formats/test_round_trip.py tests/mesh tests/model/test_shapes.py -k 'not cross_itself and not genus and not solvers'

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

# One extra of pyproject.toml.
.venv/installed-%: .venv/installed
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
