"""Install the built wheel, and then the git repository, in a clean venv, and use each."""

import os
import subprocess
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "espace à part")
        venv.create(folder / "venv", with_pip=True)
        programs = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")

        def run(program: str, *arguments: object) -> None:
            command = [programs / program, *map(str, arguments)]
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        run("pip", "wheel", "--quiet", "--no-deps", ROOT)
        for source in (next(folder.glob("*.whl")), f"git+{ROOT.as_uri()}"):
            run("pip", "install", "--quiet", "--no-compile", source)
            for preset in ("rock", "earth"):
                run("particles", "generate", preset, "-o", f"{preset}.ply")
                run("particles", "render", f"{preset}.ply", "--pixels", 300, "-o", f"{preset}.png")
                picture = folder / f"{preset}.png"
                if picture.stat().st_size < 20_000:
                    raise SystemExit(f"the picture of {preset} is blank")
                picture.unlink()
            run("pip", "uninstall", "--quiet", "--yes", "multifractal-particles")
            print(f"generated and rendered rock and earth from {source}")


if __name__ == "__main__":
    main()
