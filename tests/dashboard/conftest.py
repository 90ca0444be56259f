import pytest

from tests.support.serving import Visitor, chromium, serving


@pytest.fixture(scope="session")
def running_server():
    # What a machine without OpenMP gets, and what aborts if a parallel kernel is entered from two threads.
    with serving(environment={"NUMBA_THREADING_LAYER": "workqueue"}) as running:
        yield running


@pytest.fixture(scope="module")
def server(running_server):
    earlier = len(running_server.log)
    yield running_server
    assert "Traceback" not in running_server.log[earlier:], running_server.log[earlier:]


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def new_visitor(server, browser):
    context = browser.new_context(
        viewport={"width": 1440, "height": 900}, permissions=["clipboard-read", "clipboard-write"]
    )
    visitors = []
    server.empty_workspace()

    def new():
        visitors.append(Visitor(context, server.url))
        return visitors[-1]

    yield new
    context.close()
    assert [problem for each in visitors for problem in each.problems] == []


@pytest.fixture
def visitor(new_visitor):
    return new_visitor()
