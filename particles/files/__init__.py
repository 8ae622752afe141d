"""Bytes and text to and from disk, safely. Nothing here knows of meshes."""
