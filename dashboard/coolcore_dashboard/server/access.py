"""Who may reach the server: the address that it listens on, and the names that it answers to.

Any web site can point a name of its own at 127.0.0.1, or open a socket to it from a page. So a request is
served only if both the name that it asks for (Host) and the page that it comes from (Origin) are ours.
"""

import fnmatch
import ipaddress
import re
import socket
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from tornado.web import RequestHandler

from coolcore.base.errors import InputError, quoted

_HOST = re.compile(r"(?:(https?)://)?(\[[0-9a-f:.]+\]|[\w*.-]+)(?::([0-9]{1,5}))?/?")
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-Ip", "Via")


class Host(NamedTuple):
    name: str
    """In lower case, and an IPv6 address without its brackets."""
    port: int | None

    def __str__(self) -> str:
        return (f"[{self.name}]" if ":" in self.name else self.name) + (f":{self.port}" if self.port else "")


def _as_address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def parse_host(text: str) -> Host | None:
    """NAME, NAME:PORT or a URL's start, spelled as a browser would send it."""
    text = text.strip().lower()
    if address := _as_address(text):
        return Host(str(address), None)
    if not (found := _HOST.fullmatch(text)) or not 0 < int(found[3] or 1) < 65536:
        return None
    name = found[2].strip("[]").removesuffix(".")
    try:
        name = str(_as_address(name) or name.encode("idna").decode())
    except UnicodeError:
        return None
    return Host(name, int(found[3]) if found[3] else {"http": 80, "https": 443}.get(found[1]))


def _is_local(name: str) -> bool:
    address = _as_address(name)
    return address.is_loopback if address else name == "localhost"


def _own_addresses(family: int) -> list[str]:
    import psutil

    found = [each.address for card in psutil.net_if_addrs().values() for each in card if each.family == family]
    return [address for address in found if not _is_local(address) and not address.startswith("fe80")]


def url_prefix(text: str) -> str:
    """``/lab/cooling`` for ``lab/cooling/``, or nothing."""
    parts = [part for part in text.split("/") if part]
    if not all(re.fullmatch(r"[A-Za-z0-9_~-][A-Za-z0-9_.~-]*", part) for part in parts):
        raise InputError(f"--prefix takes a path of letters, digits and dashes, such as /cooling, not {quoted(text)}.")
    return "".join(f"/{part}" for part in parts)


@dataclass(frozen=True)
class Access:
    address: str
    """A number, though the user may have given a name."""
    port: int
    named: tuple[Host, ...] = ()
    """From ``--host``."""
    address_name: str = ""

    @classmethod
    def checked(cls, address: str, port: int, hosts: Iterable[str]) -> "Access":
        """With a port that is free now. An InputError names the option that is wrong."""
        named = []
        for text in hosts:
            if not (host := parse_host(text)):
                raise InputError(f"--host takes NAME or NAME:PORT, not {quoted(text)}. A path goes in --prefix.")
            named.append(host)
        address = address.strip().strip("[]").lower()
        try:
            family = socket.AF_INET6 if ":" in address else socket.AF_INET
            with socket.create_server((address, port), family=family) as probe:
                number, port = probe.getsockname()[:2]
        except (OSError, TypeError, UnicodeError) as error:
            cause = str(getattr(error, "strerror", None) or "that is not an address").partition(" (while")[0]
            raise InputError(
                f"Cannot listen on {quoted(address)}, port {port}: {cause}. Try another --port or --address."
            ) from None
        return cls(number, port, tuple(named), address)

    @property
    def is_private(self) -> bool:
        """Whether only this computer can reach it. Another name for a loopback address means a proxy."""
        return _is_local(self.address) and all(_is_local(host.name) for host in self.named)

    def urls(self, prefix: str) -> list[str]:
        """The first works on this computer."""
        everywhere = {"0.0.0.0": ("127.0.0.1", socket.AF_INET), "::": ("::1", socket.AF_INET6)}.get(self.address)
        addresses = [everywhere[0], *_own_addresses(everywhere[1])] if everywhere else [self.address]
        return [f"http://{Host(address, self.port)}{prefix}/" for address in addresses]

    def _answers_to(self, name: str) -> bool:
        if _is_local(name) or any(fnmatch.fnmatchcase(name, host.name) for host in self.named):
            return True
        # A numeric address is safe to answer to: another site can point its own name here, but not an address.
        own = socket.gethostname().lower()
        names = (self.address_name, own, own.partition(".")[0], f"{own.partition('.')[0]}.local")
        return not self.is_private and (_as_address(name) is not None or name in names)

    def refusal(self, headers: Mapping[str, str]) -> str:
        """Why a request with these headers is not served, or nothing if it is."""
        advice = "To allow that, start coolcore-dashboard with --host {}."
        if self.is_private:
            advice += " Others could then reach it, so it would keep no workspace and watch no folder."
        if not (host := parse_host(headers.get("Host", ""))):
            return "The request names no host."
        if not self._answers_to(host.name):
            return f"This server does not answer to the name {host.name}. {advice.format(host.name)}"
        if self.is_private and any(header in headers for header in _PROXY_HEADERS):
            return f"This server does not answer through a proxy. {advice.format('and the name of the proxy')}"
        if "Origin" not in headers:
            return ""
        if not (origin := parse_host(headers["Origin"])):
            return "This server does not answer a page that has no address."
        same = origin.name == host.name and origin.port in ((host.port,) if host.port else (80, 443))
        # A proxy puts the server's own address in Host, and its public name stays in Origin.
        listed = any(
            fnmatch.fnmatchcase(origin.name, each.name) and each.port in (None, origin.port) for each in self.named
        )
        return "" if same or listed else f"This server does not answer a page from {origin}. {advice.format(origin)}"


class _Refusal(RequestHandler):
    def initialize(self, reason: str) -> None:
        self._message = reason

    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(self._message)


class Alive(RequestHandler):
    """What a page asks while it has no connection. A POST carries its Origin, so it also learns of a refusal."""

    def post(self) -> None:
        self.set_status(204)


def restrict(application: Any, access: Access) -> None:
    """Put the check before every route of a Tornado application: pages, files and sockets."""
    route = application.find_handler

    def find_handler(request: Any, **options: Any) -> Any:
        if reason := access.refusal(request.headers):
            return application.get_handler_delegate(request, _Refusal, {"reason": reason})
        return route(request, **options)

    application.find_handler = find_handler
