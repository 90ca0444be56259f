"""Several server processes behind one port, since one Python process can use only about one core.

The first process listens, and answers every plain request. It hands each page's WebSocket to the process that has the
fewest, and the page lives there. ``multiprocessing`` passes sockets on every system: no fork or shared port is needed.
"""

import asyncio
import contextlib
import logging
import multiprocessing
import socket
import threading
from collections.abc import Callable
from typing import Any

from tornado.ioloop import IOLoop
from tornado.iostream import IOStream

IDLE_SECONDS = 30
"""A connection that asks for nothing is closed after this long. On Windows a process can watch only 512."""
_PAUSE_SECONDS = 0.03
_SPAWN = multiprocessing.get_context("spawn")


class _CountedStream(IOStream):
    def __init__(self, connection: socket.socket, closed: Any) -> None:
        super().__init__(connection)
        self._closed_count = closed

    def close_fd(self) -> None:
        self._closed_count.value += 1
        super().close_fd()


class _Entrance:
    """Lets pages in one by one. Built all in a row, a class's pages would keep the loop from every open page."""

    def __init__(self, server: Any, closed: Any) -> None:
        self._serve, self._closed, self._turn = server._http.handle_stream, closed, asyncio.Lock()

    async def admit(self, connection: socket.socket, address: Any) -> None:
        async with self._turn:
            self._serve(_CountedStream(connection, self._closed), address)
            await asyncio.sleep(_PAUSE_SECONDS)


def _serve_sockets(make_server: Callable[[], Any], pipe: Any, closed: Any) -> None:
    """The life of each further process. It ends with the first, however that ends, since the pipe then closes."""

    def receive() -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                server.io_loop.add_callback(entrance.admit, *pipe.recv())
        server.io_loop.add_callback(server.io_loop.stop)

    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        server = make_server()
        server._http.stop()  # it needs no port of its own
        entrance = _Entrance(server, closed)
        server.start()
        pipe.send("ready")
        threading.Thread(target=receive, daemon=True).start()
        server.io_loop.start()


class _Share:
    """The pages of one process. Each count has one writer, so neither needs a lock."""

    def __init__(self) -> None:
        self.given, self.closed = 0, _SPAWN.RawValue("q", 0)

    @property
    def pages(self) -> int:
        return self.given - self.closed.value


class _OtherProcess(_Share):
    def __init__(self, make_server: Callable[[], Any]) -> None:
        super().__init__()
        self.pipe, theirs = _SPAWN.Pipe()
        self.process = _SPAWN.Process(target=_serve_sockets, args=(make_server, theirs, self.closed), daemon=True)
        self.process.start()
        theirs.close()


async def _first_bytes(connection: socket.socket) -> bytes:
    """The start of a request, which stays there to be read."""
    loop, readable = IOLoop.current(), asyncio.Event()
    loop.add_handler(connection, lambda *_: readable.set(), IOLoop.READ)
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(readable.wait(), IDLE_SECONDS)
    loop.remove_handler(connection)
    with contextlib.suppress(OSError):
        return connection.recv(1024, socket.MSG_PEEK)
    return b""


class ServerProcesses:
    """Starts ``count`` further processes, each with the Bokeh server that ``make_server()`` gives. That must pickle."""

    def __init__(self, make_server: Callable[[], Any], count: int) -> None:
        self._make_server, self._own = make_server, _Share()
        self._others = [_OtherProcess(make_server) for _ in range(count)]

    def share(self, server: Any) -> None:
        """Wait until they are ready, and from then on deal this server's pages out among them and itself."""
        for other in self._others:
            with contextlib.suppress(EOFError):
                other.pipe.recv()
        serve_here, socket_request = server._http.handle_stream, f"GET {server.prefix}/ws".encode()
        entrance = _Entrance(server, self._own.closed)

        async def deal(stream: IOStream, address: Any) -> None:
            if not (await _first_bytes(stream.socket)).startswith(socket_request):
                serve_here(stream, address)
                return
            self._replace_the_dead()
            least = min([*self._others, self._own], key=lambda share: share.pages)
            least.given += 1
            if isinstance(least, _OtherProcess):
                with contextlib.closing(stream), contextlib.suppress(OSError):  # the page would try again
                    least.pipe.send((stream.socket, address))
            else:
                await entrance.admit(stream.socket, address)

        server._http.handle_stream = deal

    def _replace_the_dead(self) -> None:
        for index, other in enumerate(self._others):
            if not other.process.is_alive():
                logging.getLogger("coolcore").warning("A server process has ended. Another takes its place.")
                self._others[index] = _OtherProcess(self._make_server)
