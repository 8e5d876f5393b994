import json
import time
from contextlib import ExitStack

import pytest
from starlette.testclient import TestClient

import rto
from rto.cycle.manager import compute_window
from rto.plant.acquire import acquire
from rto.plant.source import CaseSource
from rto.records.outcome import Memory
from rto.web.accounts import Accounts
from rto.web.app import create_app

PASSWORD = "correct horse battery"


class Client(TestClient):
    """Talks to the application in this process. `api` is the first case's part of the API."""

    api = "/api/v1/cases/reactor"

    def with_csrf(self):
        self.headers["x-csrf-token"] = self.get("/api/v1/session").json()["csrf_token"]
        return self

    def log_in(self, name, password=PASSWORD, **more):
        csrf = self.get("/login").text.split('name="csrf" value="')[1].split('"')[0]
        self.headers.pop("x-csrf-token", None)
        return self.post("/login", data={"csrf": csrf, "name": name, "password": password, **more})

    def finish(self, started):
        assert started.status_code in (200, 202), started.text
        job = started.json()
        self.app.state.jobs.get(self.app.state.cases[job["case"]], job["id"]).ended.wait(240)
        return self.get(f"/api/v1/cases/{job['case']}/jobs/{job['id']}").json()

    def try_edit(self, edits, version=None):
        body = {
            "version": version or self.get(f"{self.api}/config").json()["version"],
            "settings": [{"key": key, "value": value} for key, value in edits.items()],
        }
        return self.post(
            f"{self.api}/config/trials",
            content=json.dumps(body),
            headers={"content-type": "application/json"},
        )


@pytest.fixture
def reactor(tmp_path):
    """The case file of a copy of the bundled reactor."""
    return rto.init_case("reactor", tmp_path / "reactor")


@pytest.fixture
def accounts(tmp_path):
    book = Accounts(tmp_path / "accounts.json")
    book.set_account("vera", "viewer", PASSWORD)
    book.set_account("enzo", "engineer", PASSWORD)
    return book


@pytest.fixture
def console(tmp_path):
    """Open a console on these cases. It needs a login if the test also uses `accounts`."""
    with ExitStack() as stack:

        def start(*cases, **options):
            app = create_app(cases, tmp_path / "accounts.json", **options)
            client = stack.enter_context(Client(app, "http://127.0.0.1:8000", follow_redirects=False))
            return client if app.state.access.required else client.with_csrf()

        yield start


@pytest.fixture
def until():
    def wait(condition):
        deadline = time.monotonic() + 240
        while not (found := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.1)
        return found

    return wait


@pytest.fixture
def outcome_of():
    def compute(case):
        with CaseSource(case) as source:
            return compute_window(case, acquire(case, source, source.now()), Memory())

    return compute
