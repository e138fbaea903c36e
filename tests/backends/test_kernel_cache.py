"""The cache of compiled code, on a kernel that compiles in a moment."""

import errno
import importlib.util
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

KERNEL = """
from numba import njit
from bippt_backends.kernel_cache import cached

@cached
@njit
def scale(x):
    return {} * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Write the kernel with this factor, and import it as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def kernel(factor):
        (tmp_path / "toy.py").write_text(KERNEL.format(factor))
        spec = importlib.util.spec_from_file_location("toy", tmp_path / "toy.py")
        monkeypatch.setitem(sys.modules, "toy", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.scale

    return kernel


def is_loaded(kernel):
    kernel(1.0)
    return bool(kernel.stats.cache_hits)


def test_code_is_kept_until_a_source_beside_it_changes(load, tmp_path):
    assert [is_loaded(load(2)) for _ in range(2)] == [False, True]
    (tmp_path / "callee.py").write_text("edited = True")
    assert [is_loaded(load(2)) for _ in range(2)] == [False, True]


@pytest.mark.parametrize("x", [1.0, 1j])
def test_a_failed_write_never_leaves_old_code_in_use(load, monkeypatch, x):
    def full(*given):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert load(2)(1.0) == 2
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", full)
    assert [load(3)(x) for _ in range(2)] == [3 * x, 3 * x]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_file_is_replaced(load, tmp_path, suffix, kept):
    load(2)(1.0)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    assert [is_loaded(load(2)) for _ in range(2)] == [False, True]


def test_each_number_type_has_its_files_and_those_of_old_sources_go(load, tmp_path):
    for factor in (2, 3):
        kernel = load(factor)
        assert (kernel(1.0), kernel(1j)) == (factor, factor * 1j)
        assert sorted(f.suffix for f in tmp_path.rglob("*.nb?")) == [".nbc"] * 2 + [".nbi"] * 2
