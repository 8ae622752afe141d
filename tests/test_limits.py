import json
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest

# Each command with a piece of its message. Doing any of them would take far more than the cap.
PAST_A_LIMIT = {
    "generate --grid icosphere:12 -o x.ply": "50,000,000",
    "generate --grid latlon:8000x16000 -o x.ply": "50,000,000",
    "generate --grid latlon:20000x2499 --max-degree 9000 -o x.ply": "8192",
    "generate --grid icosphere:11 --dimension 3.2 -o x.ply": "below 3",
    "generate --grid icosphere:11 --dimension 9**9**9 -o x.ply": "too large",
    "generate --grid icosphere:11 --size 3furlongs -o x.ply": "size",
    "generate --grid icosphere:11 --threads 5000 -o x.ply": "1024",
    "generate --grid icosphere:11 -o nowhere/x.ply": "does not exist",
    "generate --method turning-bands --waves 2000000000 -o x.ply": "1000000",
    "generate --correlation-time 0.00001 --t 1 -o x.ply": "0.02",
    "generate --correlation-time 1 --frames 99999999 -o x.ply": "10000",
    "generate --correlation-time 1 --frames 501 -o x.gif": "500",
    "generate --dimension-map huge.png -o x.ply": "50,000,000",
    "generate --dimension-map huge.npy -o x.ply": "50,000,000",
    "generate --dimension-map huge.csv -o x.ply": "50 MB",
    "generate huge.toml -o x.ply": "20 MB",
    "render --pixels 50000 -o x.png": "4096",
    "measure lying.stl": "claims 4,000,000,000",
    "measure lying.ply": "claims 4,000,000,000",
    "measure huge.stl": "limit of 100,000,000",
    "measure huge.ply": "limit of 50,000,000",
    "measure huge.off": "limit of 50,000,000",
    "measure huge.vtk": "limit of 50,000,000",
    "measure huge.obj": "limit of 50,000,000",
    "batch --count 1 --grading huge.csv --out-dir x": "limit of 1 MB",
    "measure small.ply --map x.ply --window 0.001": "from 2 to 90",
    "fit small.ply --keep-shape 50000 -o x.toml": "512",
    "clump small.ply --spheres 10000000 -o x.csv": "1000",
    "solid small.ply --voxels 5000 -o x.npy": "512",
    "batch --count 1000000000 --out-dir x": "1000000",
}
UNDER_A_CAP = """
import contextlib, io, json, resource, sys
import particles
from particles.cli import main
particles.preset("rock"), particles.fit, particles.make_library, particles.draw
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 300_000_000,) * 2)
results = []
for command in json.load(sys.stdin):
    with contextlib.redirect_stderr(io.StringIO()) as errors:
        results.append((main(command.split()), errors.getvalue()))
print(json.dumps(results))
"""


def png_chunk(content):
    return struct.pack(">I", len(content) - 4) + content + struct.pack(">I", zlib.crc32(content))


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_input_past_a_limit_is_refused_under_a_memory_cap(rock, tmp_path):
    rock.save(tmp_path / "small.ply")
    header = b"IHDR" + struct.pack(">IIBBBBB", 10_000, 8_000, 8, 6, 0, 0, 0)
    (tmp_path / "huge.png").write_bytes(
        b"\x89PNG\r\n\x1a\n" + png_chunk(header) + png_chunk(b"IDAT")
    )
    np.lib.format.open_memmap(tmp_path / "huge.npy", "w+", np.uint8, (10_000, 8_000))
    for name in ("huge.csv", "huge.toml"):
        with (tmp_path / name).open("wb") as file:
            file.truncate(10**9)
    (tmp_path / "lying.stl").write_bytes(bytes(80) + struct.pack("<I", 4 * 10**9) + bytes(500))
    for name, start in {
        "huge.stl": bytes(80) + struct.pack("<I", 100_000_001),
        "huge.ply": b"ply\nformat ascii 1.0\nelement vertex 50000001\nproperty int x\nend_header\n",
        "huge.off": b"OFF\n50000001 1 0\n",
        "huge.vtk": b"# vtk DataFile Version 3.0\n\nBINARY\nPOINTS 50000001 float\n",
    }.items():
        with (tmp_path / name).open("wb") as file:
            file.write(start)
            file.truncate(6 * 10**9)
    with (tmp_path / "huge.obj").open("wb") as file:
        file.writelines([b"v 0 0 0\n" * 10**6] * 50 + [b"v 0 0 0\n"])
    honest = (tmp_path / "small.ply").read_bytes()
    (tmp_path / "lying.ply").write_bytes(honest.replace(b"vertex 2562", b"vertex 4000000000"))

    settings = {"cwd": tmp_path, "capture_output": True, "text": True, "timeout": 120}
    command = [sys.executable, "-c", UNDER_A_CAP]
    done = subprocess.run(command, input=json.dumps(list(PAST_A_LIMIT)), **settings)
    for path in tmp_path.glob("huge.*"):
        path.unlink()
    assert done.returncode == 0, done.stderr
    for (words, cause), (status, message) in zip(
        PAST_A_LIMIT.items(), json.loads(done.stdout), strict=True
    ):
        assert status == 2 and cause in message, (words, message)
    assert not list(tmp_path.glob("x*"))
