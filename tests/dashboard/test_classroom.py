"""A server of two processes behind one port."""

import asyncio
import contextlib
import http.client
import re
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from tests.support.client import Client
from tests.support.proxy import proxying
from tests.support.serving import LAUNCHER, PATIENCE_MS, Visitor, serving


def sockets_of(server):
    """How many of the visitors' connections each process has, the first process first."""
    found = (process.net_connections("tcp") for process in server.processes)
    counts = [sum(each.status == "ESTABLISHED" and each.laddr.port == server.port for each in own) for own in found]
    return [count for count in counts if count]


def is_running(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def page_without_token(port):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    connection.request("GET", "/class/")
    return re.sub(r'"token":\s*"[^"]+"', "", connection.getresponse().read().decode())


async def four_students(server, url):
    clients = [await (await Client().open(url, n0=200 + index)).drawn() for index in range(4)]
    await asyncio.gather(*(client.move("field.gauss", 4.5 + index) for index, client in enumerate(clients)))
    assert [(each.link["n0"], each.link["field.gauss"]) for each in clients] == [
        (f"{200.0 + index}", f"{4.5 + index}") for index in range(4)
    ]
    assert len(counts := sockets_of(server)) == 2 and counts[1] == 2  # the first may still be closing plain ones
    for _ in "first process", "second process":
        with pytest.raises(HTTPClientError, match="403"):
            await websocket_connect(HTTPRequest(f"ws{url[4:]}ws", headers={"Origin": "http://other.test"}))
        clients.append(await (await Client().open(url)).drawn())
    for client in clients:
        client.close()


@pytest.mark.browser
def test_pages_are_shared_out_checked_and_ended_with_the_server(browser):
    options = "--classroom", "--address", "127.0.0.1", "--processes", "2", "--prefix", "class", "--host", "localhost"
    with serving(*LAUNCHER, *options) as server:
        with ThreadPoolExecutor(1) as pool:  # Playwright has this thread's event loop
            pool.submit(asyncio.run, four_students(server, f"http://127.0.0.1:{server.port}/class/")).result()

        with proxying(server.port, "/class", "/class") as port, contextlib.closing(browser.new_context()) as context:
            visitor = Visitor(context, f"http://localhost:{port}/class").open("?preset=ybby&n0=50")
            visitor.type("Field B", 5.5)
            visitor.settles_on("?preset=ybby&field.gauss=5.5&n0=50.0")
            assert visitor.filled("rate.curve")["x"] and visitor.problems == []

        connection = http.client.HTTPConnection("127.0.0.1", server.port)
        connection.request("GET", "/class/", headers={"Host": "other.test"})
        assert connection.getresponse().status == 403
        assert page_without_token(server.port) == page_without_token(server.port)  # so a request builds no page
        processes = server.processes
        listening = [each for process in processes for each in process.net_connections() if each.status == "LISTEN"]
        assert [each.laddr for each in listening] == [("127.0.0.1", server.port)]

        # Even when it is killed, the first process leaves no other behind.
        server.process.kill()
        server.process.wait()
        deadline = time.monotonic() + PATIENCE_MS / 1e3
        while any(map(is_running, processes)):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        assert "Traceback" not in server.log, server.log
