import pytest

from coolcore.lab.scans.formats import isolation


@pytest.fixture(autouse=True)
def a_busy_machine_does_not_make_a_file_unreadable(monkeypatch):
    monkeypatch.setattr(isolation, "MAX_SECONDS", 300.0)
