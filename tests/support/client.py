"""A visitor without a browser, light enough that a hundred can share a machine with their server.

It makes the requests that a browser makes and reads every reply, but builds no Bokeh document and paints nothing.
"""

import asyncio
import gzip
import json
import re
from base64 import b64decode
from urllib.parse import parse_qsl, urlencode, urljoin

import numpy as np
from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect


def _models(value):
    if isinstance(value, dict):
        if value.get("type") == "object" and "id" in value:
            yield value
        value = list(value.values())
    if isinstance(value, list):
        for each in value:
            if isinstance(each, dict | list):
                yield from _models(each)


class Client:
    """``models`` holds the properties of each of the page's models, by id, as the server last sent them."""

    def __init__(self):
        self.models, self._buffers, self._named, self._changed = {}, {}, {}, asyncio.Event()

    async def open(self, url, *, scripts=False, **query):
        """Fetch the page, and its ``scripts`` as on a first visit, and connect."""
        http = AsyncHTTPClient(force_instance=True)
        html = (await http.fetch(f"{url}?{urlencode(query)}", request_timeout=300)).body.decode()
        for path in re.findall(r'<script[^>]* src="(static/[^"]+)"', html) if scripts else ():
            await http.fetch(urljoin(url, path), request_timeout=300, streaming_callback=lambda _: None)
        http.close()
        token = re.search(r'"token":\s*"([^"]+)"', html)[1]
        request = HTTPRequest(f"ws{url.removeprefix('http')}ws", connect_timeout=300, request_timeout=300)
        self._socket = await websocket_connect(request, subprotocols=["bokeh", token])
        await self._receive()
        self._send("PULL-DOC-REQ", {})
        while await self._receive() != "PULL-DOC-REPLY":
            pass
        self._listener = asyncio.create_task(self._listen())
        self._event("document_ready")
        return self

    def close(self):
        self._listener.cancel()
        self._socket.close()

    def _send(self, kind, content):
        for part in ({"msgid": "1", "msgtype": kind}, {}, content):
            self._socket.write_message(json.dumps(part))

    def _event(self, name, **values):
        data = {"type": "event", "name": name, "values": {"type": "map", "entries": list(values.items())}}
        self._send("PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": data}]})

    async def _read(self):
        if (part := await self._socket.read_message()) is None:
            raise ConnectionError("The server closed the connection.")
        return part

    async def _receive(self):
        header, _, text = json.loads(await self._read()), await self._read(), await self._read()
        content = json.loads(text)
        assert header["msgtype"] != "ERROR", content
        buffers = {}
        for _ in range(header.get("num_buffers", 0)):
            name = json.loads(await self._read())["id"]
            buffers[name] = await self._read()
        for model in _models(content) if '"object"' in text else ():
            self.models[model["id"]], self._buffers[model["id"]] = model.get("attributes", {}), buffers
        for event in content.get("events", ()):
            if "attr" in event and (name := event["model"]["id"]) in self.models:
                self.models[name][event["attr"]] = event["new"] if "new" in event else event["data"]
                self._buffers[name] = buffers
        return header["msgtype"]

    async def _listen(self):
        try:
            while True:
                await self._receive()
                self._changed.set()
        finally:
            self._changed.set()

    async def until(self, condition):
        async with asyncio.timeout(300):
            while not condition():
                if self._listener.done():
                    self._listener.result()
                self._changed.clear()
                await self._changed.wait()

    def find(self, name, having):
        """The id of the newest model of this name that has this property."""
        if name not in self._named:
            models = reversed(self.models.items())
            self._named[name] = next(key for key, each in models if each.get("name") == name and having in each)
        return self._named[name]

    def set(self, model, value):
        event = {"kind": "ModelChanged", "model": {"id": model}, "attr": "value", "new": value}
        self._send("PATCH-DOC", {"events": [event]})

    def click(self, model):
        self._event("button_click", model={"id": model})

    @property
    def link(self):
        """The settings of what is drawn. The server sends them in one batch with the plots."""
        return dict(parse_qsl(self.models[self.find("link", "look")].get("query", "")))

    async def drawn(self):
        await self.until(lambda: self.link)
        return self

    async def move(self, path, value):
        """Move a slider, and wait for its plots."""
        self.set(self.find(path, "label"), value)
        await self.until(lambda: self.link.get(path) == str(value))

    def data(self, layer):
        """The columns of ``chart.layer``."""
        source = self.models[self.find(layer, "data_source")]["data_source"]["id"]

        def column(sent):
            if isinstance(sent, list) or isinstance(sent["array"], list):
                return sent
            data = sent["array"]["data"]
            content = gzip.decompress(b64decode(data)) if isinstance(data, str) else self._buffers[source][data["id"]]
            return np.frombuffer(content, sent["dtype"])

        return {name: column(sent) for name, sent in self.models[source]["data"].get("entries", ())}
