"""The names that the server answers to: directly, through a proxy, and under a prefix."""

import http.client
import socket

import pytest
from playwright.sync_api import expect

from coolcore import InputError
from coolcore_dashboard.server.access import Access, parse_host, url_prefix
from tests.support.proxy import proxying
from tests.support.serving import LAUNCHER, Visitor, chromium, serving


def access(address="127.0.0.1", *hosts):
    return Access(address, 5006, tuple(map(parse_host, hosts)))


@pytest.mark.parametrize(
    ("server", "host", "origin"),
    [
        (access(), "127.0.0.1:5006", None),
        (access(), "LocalHost:5006", "http://localhost:5006"),
        (access(), "localhost:8080", "http://localhost:8080"),  # through ssh -L
        (access("::1"), "[::1]:5006", "http://[::1]:5006"),
        (access("0.0.0.0"), "192.0.2.7:5006", "http://192.0.2.7:5006"),
        (access("0.0.0.0"), f"{socket.gethostname()}:5006", None),
        (access("0.0.0.0", "Lab-PC"), "lab-pc:5006", "http://lab-pc:5006"),
        (access("0.0.0.0", "lab-pc:8080"), "lab-pc:8080", "http://lab-pc:8080"),
        (access("0.0.0.0", "*.lab.test"), "a.lab.test.:5006", "http://a.lab.test.:5006"),
        (access("0.0.0.0", "Kühlung"), "xn--khlung-3ya", "http://xn--khlung-3ya"),
        (access("127.0.0.1", "lab.test"), "127.0.0.1:5006", "https://lab.test"),
        (access("127.0.0.1", "lab.test:443"), "127.0.0.1:5006", "https://lab.test"),
        (access("127.0.0.1", "https://lab.test/"), "lab.test", "https://lab.test"),
    ],
)
def test_our_own_names_are_served(server, host, origin):
    assert server.refusal({"Host": host} | ({"Origin": origin} if origin else {})) == ""


@pytest.mark.parametrize(
    ("server", "headers", "reason"),
    [
        (access(), {}, "names no host"),
        (access(), {"Host": "other.test:5006"}, "--host other.test"),
        (access(), {"Host": "localhost.other.test"}, "--host localhost.other.test"),
        (access(), {"Host": "127.0.0.1@other.test"}, "names no host"),
        (access(), {"Host": "192.0.2.7:5006"}, "keep no workspace"),
        (access(), {"Host": "localhost:5006", "Origin": "http://other.test"}, "page from other.test"),
        (access(), {"Host": "localhost:5006", "Origin": "http://localhost:8888"}, "page from localhost:8888"),
        (access(), {"Host": "localhost:5006", "Origin": "null"}, "does not answer a page"),
        (access(), {"Host": "localhost:5006", "X-Forwarded-For": "192.0.2.7"}, "through a proxy"),
        (access("0.0.0.0", "lab-pc"), {"Host": "other.test:5006"}, "--host other.test"),
        (access("0.0.0.0"), {"Host": "192.0.2.7:5006", "Origin": "http://192.0.2.8:5006"}, "page from 192.0.2.8"),
        (access("127.0.0.1", "lab:81"), {"Host": "127.0.0.1:5006", "Origin": "http://lab:82"}, "--host lab:82"),
    ],
)
def test_other_names_are_refused_with_the_remedy(server, headers, reason):
    assert reason in server.refusal(headers)


def test_only_loopback_without_a_proxy_is_private():
    assert access().is_private and access("::1").is_private and access("127.0.0.1", "localhost:8080").is_private
    assert not any(each.is_private for each in (access("0.0.0.0"), access("::"), access("127.0.0.1", "lab.test")))


@pytest.mark.parametrize("host", ["lab:port", "lab:99999", "a b", "", "lab/cooling", "a..b"])
def test_a_bad_host_is_one_message(host):
    with pytest.raises(InputError, match="--host takes NAME or NAME:PORT"):
        Access.checked("127.0.0.1", 0, [host])


def test_a_port_in_use_and_a_bad_prefix_are_one_message():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="Try another --port"):
        Access.checked("127.0.0.1", taken.getsockname()[1], [])
    assert url_prefix("lab/cooling/") == "/lab/cooling" and url_prefix("/") == ""
    with pytest.raises(InputError, match="--prefix"):
        url_prefix("/a(b")


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


@pytest.fixture(scope="module")
def context():
    with chromium(
        "--host-resolver-rules=MAP lab-pc 127.0.0.1, MAP other.test 127.0.0.1", "--no-proxy-server"
    ) as browser:
        yield browser.new_context()


def follows_a_slider(context, url):
    visitor = Visitor(context, url).open()
    visitor.type("Beam 493 Detuning", 25.5)
    visitor.settles_on("493.detuning_mhz=25.5")
    visitor.page.close()


@pytest.mark.browser
def test_a_named_server_under_a_prefix_works_directly_and_through_a_proxy(context):
    with serving(*LAUNCHER, "--host", "Lab-PC", "--host", "proxy.test:8443", "--prefix", "cooling") as server:
        follows_a_slider(context, f"http://lab-pc:{server.port}/cooling")
        with proxying(server.port, "/cooling", "/cooling") as port:
            follows_a_slider(context, f"http://lab-pc:{port}/cooling/")
            page = context.new_page()
            page.goto(f"http://other.test:{port}/cooling/")
            expect(page.get_by_role("alert")).to_contain_text(f"--host other.test:{port}")
        for path in ("", "ws", "autoload.js", "static/js/bokeh.min.js"):
            connection = http.client.HTTPConnection("127.0.0.1", server.port)
            connection.request("GET", f"/cooling/{path}", headers={"Host": f"other.test:{server.port}"})
            reply = connection.getresponse()
            assert reply.status == 403 and b"--host other.test" in reply.read()
        assert "Traceback" not in server.log


@pytest.mark.browser
@pytest.mark.skipif(not has_ipv6(), reason="this computer has no IPv6")
def test_ipv6_loopback(context):
    with serving(*LAUNCHER, "--address", "::1") as server:
        assert f"http://[::1]:{server.port}/" in server.log
        follows_a_slider(context, f"http://[::1]:{server.port}/")
