"""What this machine has, and what a process uses of it."""

import contextlib
import ctypes
import functools
import gc
import os
import platform
import re
import subprocess
import sys
from collections.abc import Iterator, Sequence
from importlib import metadata
from pathlib import Path

import psutil
from threadpoolctl import threadpool_info

KNOWS_PEAK = sys.platform == "linux"  # elsewhere the peak of a process cannot be reset
NO_HUGE_PAGES = 15  # Linux's MADV_NOHUGEPAGE
ALLOCATORS = ("MALLOC_", "GLIBC_TUNABLES", "PYTHONMALLOC")  # how their variables begin
PACKAGES = ("bippt-bench", "numpy", "scipy", "numba", "cvxpy", "scs", "qics")
# For each version of control groups: the process's line in /proc/self/cgroup, the end of the
# mount's line in /proc/self/mountinfo, the limit's file, and the statistic that cannot be evicted.
CGROUPS = (
    (r"0:", r"cgroup2 ", "memory.max", "anon"),
    (r"\d+:[^:\n]*\bmemory\b[^:\n]*", r"cgroup .*\bmemory\b", "memory.limit_in_bytes", "total_rss"),
)


def describe() -> str:
    """The hardware and system in one line. Timings compare only where this is equal."""
    memory = psutil.virtual_memory().total / 2**30
    system = f"{platform.system()} {platform.machine()}"
    return f"{_processor()}, {os.cpu_count()} cores, {memory:.0f} GiB, {system}"


def threads() -> int:
    """The threads that linear algebra may use in this process."""
    pools = threadpool_info()
    if platform.system() == "Darwin" and not any(pool["user_api"] == "blas" for pool in pools):
        cores = os.cpu_count() or 1  # Accelerate cannot be asked, but it obeys this variable
        return min(cores, int(os.environ.get("VECLIB_MAXIMUM_THREADS", cores)))
    return max((pool["num_threads"] for pool in pools), default=1)


def pinned(threads: int) -> dict[str, str]:
    """The environment that holds a new process's numerical libraries to so many threads."""
    names = [f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON")]
    return dict.fromkeys([*names, "VECLIB_MAXIMUM_THREADS"], str(threads))


def worker_environment(threads: int) -> dict[str, str]:
    """The caller's, less what a notebook or Dask sets there for its own ends."""
    ours = pinned(threads) | {"MPLBACKEND": "agg"}
    return {name: v for name, v in os.environ.items() if not name.startswith(ALLOCATORS)} | ours


def versions() -> dict[str, str]:
    """The versions of everything that a result depends on."""
    found = {"python": platform.python_version()}
    for package in PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):  # an extra
            found[package] = metadata.version(package)
    return found


def free_memory() -> float:
    """The bytes that this process can still get, under a ulimit too."""
    if allowed := _search("/proc/self/limits", r"Max address space\s+(\d+)"):
        return max(0, min(shared_memory(), int(allowed) - psutil.Process().memory_info().vms))
    return shared_memory()


def shared_memory() -> float:
    """The bytes that our processes can still get between them, under a container's limit too."""
    memory = psutil.virtual_memory()
    limits = [memory.available]
    for member, mount, limit, statistic in CGROUPS:
        for group in _groups(member, mount):
            if (allowed := _search(group / limit, r"(\d+)")) and int(allowed) < memory.total:
                held = _search(group / "memory.stat", rf"(?m)^{statistic} (\d+)")
                limits.append(int(allowed) - (int(held) if held else resident()))
    return max(0, min(limits))


def resident() -> int:
    """The bytes that this process holds now."""
    return psutil.Process().memory_info().rss


def resident_together(family: Sequence[psutil.Process]) -> int:
    """The bytes that a process and its descendants hold, counting a shared page once.

    Two sums fall short of that, and the larger is close: the head's resident set with what each
    of the others holds alone, and everyone's proportional share. Both compare with `resident`.
    """
    alone = shares = 0
    for member in family:
        with contextlib.suppress(psutil.NoSuchProcess, psutil.AccessDenied):
            whole, memory = member.memory_info().rss, None
            if len(family) > 1:  # this walks the page tables, which not every system allows
                with contextlib.suppress(psutil.AccessDenied, OSError):
                    memory = member.memory_full_info()
            alone += whole if member is family[0] else getattr(memory, "uss", whole)
            shares += getattr(memory, "pss", 0)
    return max(alone, shares)


class MemoryMeter:
    """Tells a run's memory from the rest of its worker's, so that a repeat measures the same."""

    def __init__(self) -> None:
        gc.collect()  # or the last run's garbage would make room for this one
        _exempt_from_collection(len(sys.modules))
        self._held, self._code = reset_peak(), _status("RssFile")
        self._whole = self._backend = self._at_pause = self.kept_by_judge = 0
        self._before_judging: int | None = None
        self._record = _lifetime_peak()

    def peaks(self) -> tuple[int, int]:
        """The most bytes that the run has held, with the judge's and without."""
        earlier, self._record = self._record, _lifetime_peak()
        now = (self._record if self._record > earlier else peak()) - self.baseline()
        self._whole = max(self._whole, now)
        if self._before_judging is None:
            self._backend = max(self._backend, now - self.kept_by_judge)
        return self._whole, self._backend

    def judge_starts(self) -> None:
        self.peaks()
        self._before_judging = reset_peak() - self.baseline()

    def judge_ends(self) -> None:
        if self._before_judging is not None:
            self.peaks()
            kept = reset_peak() - self.baseline() - self._before_judging
            self.kept_by_judge, self._before_judging = max(self.kept_by_judge, kept), None

    def pause(self) -> None:
        """Until `resume`, what the process takes is not the run's own."""
        self.peaks()
        self._at_pause = resident() - self.baseline()

    def resume(self) -> None:
        self._held += max(0, reset_peak() - self.baseline() - self._at_pause)
        self._record = _lifetime_peak()

    def baseline(self) -> int:
        """The bytes held before the run, and the libraries' code that it was the first to call."""
        return self._held + max(0, _status("RssFile") - self._code)


@functools.cache
def _exempt_from_collection(modules: int) -> None:
    """What was imported stays, and searching it for garbage would take longer than a small run."""
    gc.freeze()


def reset_peak() -> int:
    """Forget the memory of earlier runs, and return the bytes still held."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError, IndexError):
            library = ctypes.CDLL(None)
            library.malloc_trim(0)
            # NumPy asks for huge pages, and Linux would go on filling the heap's holes with them.
            library.sbrk.restype = ctypes.c_size_t
            start = int(_read("/proc/self/stat").rpartition(")")[2].split()[44])  # of the heap
            size = library.sbrk(ctypes.c_ssize_t(0)) - start
            library.madvise(ctypes.c_void_p(start), ctypes.c_size_t(size), NO_HUGE_PAGES)
        with contextlib.suppress(OSError):
            Path("/proc/self/clear_refs").write_bytes(b"5")
    return resident()


def peak() -> int:
    """The most bytes held since `reset_peak`, or where the system cannot tell, those held now."""
    return _status("VmHWM") or resident()


def in_bytes(count: float) -> str:
    """A memory size for people."""
    return f"{count / 2**30:,.1f} GiB" if count >= 2**30 else f"{count / 2**20:,.1f} MiB"


def _lifetime_peak() -> int:
    """The most bytes that this process ever held, on Windows. It tells of a run only by rising."""
    return 0 if KNOWS_PEAK else getattr(psutil.Process().memory_info(), "peak_wset", 0)


def _status(field: str) -> int:
    """One of Linux's figures for this process in bytes, or elsewhere 0."""
    return 1024 * int(_search("/proc/self/status", rf"{field}:\s*(\d+)") or 0)


def _processor() -> str:
    if platform.system() == "Darwin":  # where platform.processor() says only "arm" or "i386"
        with contextlib.suppress(OSError, subprocess.CalledProcessError):
            command = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(command, encoding="utf-8").strip()
    return _search("/proc/cpuinfo", r"model name\s*: (.*)") or platform.processor()


def _groups(member: str, mount: str) -> Iterator[Path]:
    """The folders of this process's control group and of those above it, whose limits all bind."""
    if own := _search("/proc/self/cgroup", rf"(?m)^{member}:(.*)"):
        line = rf"(?m)^(?:\S+ ){{3}}(\S+) (\S+) .*- {mount}"
        for root, place in re.findall(line, _read("/proc/self/mountinfo")):
            if Path(own).is_relative_to(root):  # a container sees only a branch of the tree
                below = Path(own).relative_to(root)
                yield from (place / group for group in (below, *below.parents))


def _search(path: str | Path, pattern: str) -> str | None:
    found = re.search(pattern, _read(path))
    return found[1] if found else None


def _read(path: str | Path) -> str:
    """One of Linux's files on the system. Elsewhere such a path means something else."""
    if sys.platform != "linux":
        return ""
    try:
        return Path(path).read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""
