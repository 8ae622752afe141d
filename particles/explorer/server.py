"""Serving the page, to this machine alone."""

import contextlib
import io
import os
import socket
import time
import webbrowser
from collections.abc import Iterator
from typing import Any

from particles.errors import ParticlesError, flag, integer
from particles.explorer.choice import Choice
from particles.explorer.session import Session
from particles.files.atomic import PathLike
from particles.model import Model
from particles.recipe import Recipe

HOST, FIRST_PORT = "127.0.0.1", 8080


def explore(
    source: PathLike | Recipe | Model = "gravel", *, port: int | None = None, browser: bool = True
) -> None:
    """Serve a page with sliders on 127.0.0.1, until Ctrl-C. It needs the extra `explore`.

    Parameters
    ----------
    source
        A preset's name, a recipe's file, a mesh file that carries one, a `Recipe` or a `Model`.
    port
        By default the first free one from 8080. With 0 the system chooses.
    browser
        Open the page, as well as printing its address.
    """
    flag("browser", browser)
    with contextlib.suppress(KeyboardInterrupt), serving(source, port) as address:
        print(f"exploring at {address} (Ctrl-C stops it)", flush=True)
        if browser:
            webbrowser.open(address)
        while True:
            time.sleep(3600)


@contextlib.contextmanager
def serving(source: PathLike | Recipe | Model, port: int | None) -> Iterator[str]:
    """The page's address, for as long as the block lasts."""
    from particles.explorer.page import Page

    port = None if port is None else integer("port", port, 0, 65535)
    first = Choice.of(source)
    with _listening(port) as server, contextlib.closing(Session(first, Page(server, first))):
        yield f"http://{HOST}:{server.get_port()}"


@contextlib.contextmanager
def _listening(port: int | None) -> Iterator[Any]:
    try:
        import viser
    except ImportError:
        raise ParticlesError(
            "the explorer needs viser; in a clone, run: pip install '.[explore]'"
        ) from None

    class Server(viser.ViserServer):  # type: ignore[misc]
        def request_share_url(self, verbose: bool = True) -> None:
            """With the share button hidden, viser would still open a tunnel if a page asked."""

    if port:  # viser would quietly take another
        _check_free(port)
    with contextlib.redirect_stdout(io.StringIO()):
        server = Server(HOST, FIRST_PORT if port is None else port, verbose=False)
    try:
        yield server
    finally:
        with contextlib.redirect_stdout(io.StringIO()):
            server.stop()


def _check_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        raise ParticlesError(
            f"cannot listen on port {port} ({cause}); give another, or none for a free one"
        ) from None
