"""What this machine has, and what a process uses of it."""

import contextlib
import ctypes
import os
import platform
import re
import sys
from importlib import metadata
from pathlib import Path

import psutil

PACKAGES = ("bippt-bench", "numpy", "scipy", "numba", "cvxpy", "scs")


def describe() -> str:
    """The hardware and system in one line. Timings compare only where this is equal."""
    processor = _search("/proc/cpuinfo", r"model name\s*: (.*)") or platform.processor()
    memory = psutil.virtual_memory().total / 2**30
    system = f"{platform.system()} {platform.machine()}"
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {system}"


def versions() -> dict[str, str]:
    """The versions of everything that a result depends on."""
    return {"python": platform.python_version()} | {p: metadata.version(p) for p in PACKAGES}


def free_memory() -> float:
    """The bytes that this process can still get, under a container's limit or a ulimit too."""
    limits = [psutil.virtual_memory().available]
    if allowed := _search("/sys/fs/cgroup/memory.max", r"(\d+)"):
        limits.append(int(allowed) - resident())
    if allowed := _search("/proc/self/limits", r"Max address space\s+(\d+)"):
        limits.append(int(allowed) - psutil.Process().memory_info().vms)
    return min(limits)


def resident() -> int:
    """The bytes that this process holds now."""
    return psutil.Process().memory_info().rss


def reset_peak() -> int:
    """Forget the memory of earlier runs, and return the bytes still held."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
        with contextlib.suppress(OSError):
            Path("/proc/self/clear_refs").write_text("5")
    return resident()


def peak() -> int:
    """The most bytes held since `reset_peak`, or where the system cannot tell, those held now."""
    kilobytes = _search("/proc/self/status", r"VmHWM:\s*(\d+)")
    return 1024 * int(kilobytes) if kilobytes else resident()


def in_bytes(count: float) -> str:
    """A memory size for people."""
    return f"{count / 2**30:,.1f} GiB" if count >= 2**30 else f"{count / 2**20:,.1f} MiB"


def _search(path: str, pattern: str) -> str | None:
    try:
        found = re.search(pattern, Path(path).read_text())
    except OSError:
        return None
    return found[1] if found else None
