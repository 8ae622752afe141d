"""Writing TOML."""

import re
from typing import Any

import tomli_w


def toml_text(document: dict[str, Any]) -> str:
    """With each list of numbers on one line."""
    return re.sub(r"\[\n((?: +[-+.e0-9]+,\n)+) *\]", _on_one_line, tomli_w.dumps(document))


def _on_one_line(numbers: re.Match[str]) -> str:
    return f"[{' '.join(numbers[1].split())[:-1]}]"
