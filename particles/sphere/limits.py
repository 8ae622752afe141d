"""The sizes past which work is refused."""

MAX_VERTICES = 50_000_000
MAX_DEGREE = 8192
