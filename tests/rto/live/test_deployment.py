"""What can be tried of Docker, systemd and Windows without them."""

import ctypes
import os
import signal
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest
import yaml
from scheduled_plant import until

from rto.model import child, windows_job
from rto.stopping import Stopped, Stopping

DOCKER = Path(__file__).parents[3] / "docker"
posix = pytest.mark.skipif(os.name != "posix", reason="it stands in for Windows or runs a shell script")


def test_a_wrong_case_is_not_restarted_and_passwords_get_in():
    scheduler = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]["scheduler"]
    assert scheduler["entrypoint"] == ["stay-down", "rto"] and "RTO_ENV_FILE" in scheduler["env_file"]
    assert "docker/stay-down" in (DOCKER / "Dockerfile").read_text()
    assert "!docker/stay-down" in (DOCKER / "Dockerfile.dockerignore").read_text().split()
    assert "RestartPreventExitStatus=2" in (DOCKER / "rto@.service").read_text().split()


@posix
def test_the_container_stays_down_on_status_2_only_and_passes_a_stop_on(tmp_path):
    def start(script):
        command = ["sh", DOCKER / "stay-down", "sh", "-c", script]
        return subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}, cwd=tmp_path)

    assert start("exit 1").wait(60) == 1
    refused = start("exit 2")
    until((tmp_path / "rto-stays-down").exists)
    assert refused.poll() is None
    refused.terminate()
    assert refused.wait(60) == 2
    writing = start("trap 'sleep 0.2; touch finished; exit 0' TERM; touch up; while :; do sleep 0.05; done")
    until((tmp_path / "up").exists)
    writing.terminate()
    assert writing.wait(60) == 0 and (tmp_path / "finished").exists()
    assert not (tmp_path / "rto-stays-down").exists()


@posix
def test_ctrl_break_asks_for_a_stop(monkeypatch):
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR1, raising=False)
    with Stopping() as stopping:
        signal.raise_signal(signal.SIGUSR1)
        with pytest.raises(Stopped):
            stopping.check()


@posix
def test_on_windows_a_child_runs_in_a_job_that_is_closed_once_even_after_its_death(monkeypatch, tmp_path):
    system, limits = Mock(), []
    system.CreateJobObjectW.return_value, system.OpenProcess.return_value = 11, 22
    system.AssignProcessToJobObject.return_value, system.NtResumeProcess.return_value = 1, 0
    system.SetInformationJobObject = lambda job, kind, at, size: not limits.append(ctypes.string_at(at, size))
    monkeypatch.setattr(windows_job, "_library", lambda name: system)
    monkeypatch.setattr(child, "_WINDOWS", True)
    simulator = child.Child([sys.executable, "-c", ""], tmp_path)
    assert simulator.stop(60) == 0
    steps = ["CreateJobObjectW", "OpenProcess", "AssignProcessToJobObject", "NtResumeProcess"]
    assert [call[0] for call in system.mock_calls] == [*steps, "CloseHandle", "CloseHandle"]
    assert [call.args[0].value for call in system.CloseHandle.mock_calls] == [22, 11]
    assert limits == [bytes(16) + (0x2000).to_bytes(4, sys.byteorder) + bytes(124)]  # as in winnt.h
    system.AssignProcessToJobObject.return_value = 0
    with pytest.raises(OSError, match="AssignProcessToJobObject failed"):
        child.Child([sys.executable, "-c", "input()"], tmp_path)
