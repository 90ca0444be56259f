"""A reverse proxy on loopback, which rewrites Host as nginx does by default."""

import contextlib
import re
import socket
import socketserver
import threading


def _copy(source, target):
    with contextlib.suppress(OSError):
        while data := source.recv(65536):
            target.sendall(data)
        target.shutdown(socket.SHUT_WR)


@contextlib.contextmanager
def proxying(port, outer="", inner=""):
    """Give the port of a proxy that passes paths under ``outer`` to those under ``inner`` on the server's port."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            head = b""
            while b"\r\n\r\n" not in head:
                if not (data := self.request.recv(65536)):
                    return
                head += data
            method, path, rest = head.split(b" ", 2)
            if not path.startswith(outer.encode()):
                self.request.sendall(b"HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\nConnection: close\r\n\r\n")
                return
            rest = re.sub(rb"(?im)^Host: [^\r]*", b"Host: 127.0.0.1:%d" % port, rest)
            rest = re.sub(rb"(?im)^Connection: keep-alive", b"Connection: close", rest)
            with socket.create_connection(("127.0.0.1", port)) as server:
                server.sendall(b" ".join([method, inner.encode() + path[len(outer) :], rest]))
                threading.Thread(target=_copy, args=(self.request, server), daemon=True).start()
                _copy(server, self.request)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as proxy:
        proxy.daemon_threads = True
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield proxy.server_address[1]
        finally:
            proxy.shutdown()
