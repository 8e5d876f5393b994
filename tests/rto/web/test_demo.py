from functools import partial
from pathlib import Path

import psutil
import yaml

import rto
from rto.web import demo


def test_the_demo_closes_the_loop_and_leaves_nothing(console, until, monkeypatch):
    monkeypatch.setattr(demo, "SPEED", 900)
    monkeypatch.setattr(demo, "OPEN_FOR", "2 h")
    with demo.closed_loop("reactor") as case:
        client, switch = console(case), "/cases/reactor-simulated/switch"

        def seen(condition):
            return until(lambda: condition(found := client.get(f"{client.api}-simulated").json()) and found)

        state = seen(lambda found: found["closed_loop"])
        assert client.post(switch, data={"on": "false"}).status_code == 404  # only the demo hands it over
        client.app.state.switches["reactor-simulated"] = partial(demo.turn_switch, rto.load_case(case))
        assert client.post(switch, data={"on": "false"}).status_code == 303
        assert not seen(lambda found: found["scheduler"]["switch"] is False)["closed_loop"]
    assert state["last_good"]["write_back"]["written"] and not case.exists()
    assert not [child for child in psutil.Process().children() if demo.START in child.cmdline()]


def test_the_deployed_console_needs_its_accounts(cli):
    compose = yaml.safe_load((Path(__file__).parents[3] / "docker" / "compose.yaml").read_text())
    result = cli(*compose["services"]["console"]["command"])
    assert result.status == 2 and "rto account add" in result.err
