"""The face counts that a mesh can be simplified to."""

from particles.errors import integer

MIN_FACES, MAX_FACES = 20, 10_000_000


def checked_faces(faces: object) -> int | None:
    return None if faces is None else integer("faces", faces, MIN_FACES, MAX_FACES)
