"""What a format's writer is given."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from particles.formats.atomic import Files
from particles.mesh import Mesh
from particles.sphere.arrays import Array
from particles.sphere.threads import report, spans, thread_count

_ROWS = 2**15


@dataclass(frozen=True)
class Output:
    path: Path
    files: Files
    ascii: bool = False
    sidecar: bool = True
    threads: int | None = None

    def open(self) -> BinaryIO:
        return self.files.open(self.path)

    def stream(self, file: BinaryIO, rows: int, encode: Callable[[slice], Array]) -> None:
        """Write rows in order, a few at a time. Other threads encode while this one writes."""
        parts, threads = spans(rows, _ROWS), min(thread_count(self.threads), 8)
        label = f"Writing {self.path.name}"
        if threads == 1 or len(parts) == 1:
            for done, part in enumerate(parts):
                file.write(encode(part).data)
                report(label, done + 1, len(parts))
            return
        with ThreadPoolExecutor(threads) as pool:
            ahead: deque[Future[Array]] = deque()
            for done in range(len(parts)):
                upcoming = parts[done + len(ahead) : done + 2 * threads]
                ahead.extend(pool.submit(encode, part) for part in upcoming)
                file.write(ahead.popleft().result().data)
                report(label, done + 1, len(parts))


def needs_doubles(mesh: Mesh) -> bool:
    """Whether the mesh lies so far from the origin that float32 would blur its shape."""
    some = mesh.vertices[:: len(mesh.vertices) // 500 + 1]
    return bool(np.abs(some).max() > 16 * np.ptp(some, axis=0).max())
