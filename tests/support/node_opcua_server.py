"""The plant of opcua_server.py on a server that shares no code with rto's client: node-opcua."""

import json
import os
import shutil
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import pytest
from opcua_server import NAMESPACE, prefix, status_code, typed
from postgres_server import free_port

MODULES = Path(sys.prefix) / "node_modules"  # where .ci/install-optional puts it


class NodePlant:
    """A restart brings back what the test set, not what clients wrote."""

    def __init__(
        self,
        ask,
        folder,
        tags,
        history=False,
        login=None,
        read_only=(),
        declared=None,
        limits=0,
        secure=False,
    ):
        self._ask, self.port, self.spaces, self.running = ask, free_port(), [NAMESPACE], False
        self.url, self.trust = f"opc.tcp://127.0.0.1:{self.port}", folder / "pki"
        self._types, self._samples = {}, {}
        for tag, value in tags.items():
            value, self._types[tag] = typed(value)
            self.set(tag, value, datetime(2020, 1, 1, tzinfo=UTC), kept=False)
        self._options = {
            "folder": str(folder),
            "kept": list(tags if history is True else history or ()),
            "readOnly": list(read_only),
            "declared": declared or {},
            "login": login,
            "secure": secure,
            "limits": limits,
        }
        self.start()

    def start(self):
        spaces = [(uri, prefix(uri)) for uri in self.spaces]
        self._ask("start", self.port, self._options | {"tags": self._samples, "spaces": spaces})
        self.running = True

    def stop(self):
        self._ask("stop", self.port)
        self.running = False

    def set(self, tag, value, time=None, status="Good", kept=True):
        time = (time or datetime.now(UTC)).isoformat()
        sample = {"type": self._types[tag], "value": value, "time": time, "status": status_code(status)}
        self._samples.setdefault(tag, []).append(sample | {"kept": kept})
        if self.running:
            self._ask("set", self.port, tag, self._samples[tag][-1])

    def load(self, frame):
        for time, row in frame.iterrows():
            for tag, value in row.items():
                self.set(tag, float(value), time.to_pydatetime().replace(tzinfo=time.tzinfo or UTC))

    def report(self, state="Running", level=255, ahead=0):
        self._ask("report", self.port, state, level, ahead)

    def get(self, tag):
        return self._ask("get", self.port, tag)

    @property
    def writes(self):
        return list(map(tuple, self._ask("writes", self.port)))

    @property
    def logins(self):
        return self._ask("logins", self.port)


@pytest.fixture(scope="module")
def node_process(tmp_path_factory):
    """One process holds all the servers: loading node-opcua takes seconds."""
    pytest.importorskip("asyncua")
    if not (shutil.which("node") and (MODULES / "node-opcua").is_dir()):
        pytest.skip("node-opcua is not installed")
    folder = tmp_path_factory.mktemp("node-opcua")
    environment = os.environ | {"NODE_PATH": str(MODULES), "XDG_CONFIG_HOME": str(folder)}
    command, pipe = ["node", Path(__file__).with_suffix(".js")], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as process:

        def ask(*request):
            print(json.dumps(request), file=process.stdin, flush=True)
            line = next(line for line in process.stdout if line.startswith("answer:"))
            answer = json.loads(line.removeprefix("answer:"))
            assert "error" not in answer, answer["error"]
            return answer["result"]

        yield ask, folder


@pytest.fixture
def node_opcua(node_process):
    """Starts servers: takes the arguments of NodePlant, from `tags` on."""
    plants = []

    def start(*arguments, **options):
        plants.append(NodePlant(*node_process, *arguments, **options))
        return plants[-1]

    yield start
    for plant in plants:
        if plant.running:
            plant.stop()


@pytest.fixture(params=["opcua", "node_opcua"])
def serve(request):
    """Runs a test on each of the two servers."""
    return request.getfixturevalue(request.param)
