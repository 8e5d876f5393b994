"""A Windows job object: it holds a process and all that this starts, even once the process itself is dead.

Windows kills them all when the job's handle closes, which it also does however rto ends.
"""

import ctypes
import sys
from ctypes import c_int64, c_size_t, c_uint32, c_void_p
from typing import Any

CREATE_SUSPENDED = 0x4  # so that nothing is started before the process is in the job
_KILL_ON_JOB_CLOSE = 0x2000
_EXTENDED_LIMIT_INFORMATION = 9
_ACCESS = 0x0001 | 0x0100 | 0x0800  # PROCESS_TERMINATE, PROCESS_SET_QUOTA, PROCESS_SUSPEND_RESUME


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, for 64-bit Windows."""

    _fields_ = (
        ("time_limits", c_int64 * 2),
        ("flags", c_uint32),
        ("working_set", c_size_t * 2),
        ("active_processes", c_uint32),
        ("affinity", c_size_t),
        ("classes", c_uint32 * 2),
        ("io_counters", c_int64 * 6),
        ("memory", c_size_t * 4),
    )


def _library(name: str) -> Any:
    if sys.platform != "win32":
        raise OSError("job objects are a part of Windows")
    return ctypes.WinDLL(name)


def _checked(result: int | None, call: str) -> c_void_p:
    if not result:
        raise OSError(f"{call} failed, so the process could not be tied to rto")
    return c_void_p(result)


class Job:
    """Takes in the suspended process `pid` and lets it run, or raises OSError."""

    def __init__(self, pid: int) -> None:
        kernel = self._kernel = _library("kernel32")
        kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = c_void_p
        self._handle = _checked(kernel.CreateJobObjectW(None, None), "CreateJobObject")
        try:
            limits = _Limits(flags=_KILL_ON_JOB_CLOSE)
            setting = _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
            _checked(kernel.SetInformationJobObject(self._handle, *setting), "SetInformationJobObject")
            process = _checked(kernel.OpenProcess(_ACCESS, False, pid), "OpenProcess")
            try:
                _checked(kernel.AssignProcessToJobObject(self._handle, process), "AssignProcessToJobObject")
                _checked(_library("ntdll").NtResumeProcess(process) >= 0, "NtResumeProcess")
            finally:
                kernel.CloseHandle(process)
        except OSError:
            self.kill()
            raise

    def kill(self) -> None:
        """Only once."""
        self._kernel.CloseHandle(self._handle)
