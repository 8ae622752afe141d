"""Reading and writing TOML."""

import re
import tomllib
from typing import Any

import tomli_w

from particles.errors import ParticlesError, shown

BACKSLASH_HINT = "; a backslash in double quotes starts an escape, so write paths with /"
# tomllib takes quadratic time and memory over the parts of a dotted key.
_ENDLESS_KEY = re.compile(
    r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){64}"""
)


def parsed_toml(text: str) -> dict[str, Any]:
    """Read a user's TOML. An error shows the line, and the likely slip."""
    if _ENDLESS_KEY.search(text):
        raise ParticlesError("a dotted key is nested too deeply")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ParticlesError("it is not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        at = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1 if at else -1].strip()
        advice = "; put text in straight quotes, and write decimals with a point"
        hint = BACKSLASH_HINT if "\\" in line else advice if "=" in line else ""
        raise ParticlesError(
            f"it is not valid TOML: {str(error)[:200]}, in {shown(line)}{hint}"
        ) from None


def toml_text(document: dict[str, Any]) -> str:
    """With each list of numbers on one line."""
    return re.sub(r"\[\n((?: +[-+.e0-9]+,\n)+) *\]", _on_one_line, tomli_w.dumps(document))


def _on_one_line(numbers: re.Match[str]) -> str:
    return f"[{' '.join(numbers[1].split())[:-1]}]"
