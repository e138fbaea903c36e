"""Exported programs, in the hands of the real CSDP."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import bippt_bench as bb
from bippt_bench.solving.sdpa_export import SdpaProgram
from tests.support.states import ghz, ghz_distance, locally_rotated, random_state

needs_csdp = pytest.mark.skipif(not shutil.which("csdp"), reason="needs CSDP")
W = bb.problem("w", parties=3).rho


def by_csdp(bippt, rho, measure, *options):
    np.save("state.npy", rho)
    done = bippt("export", "state.npy", "out.dat-s", "--measure", measure, *options)
    assert (done.returncode, done.stdout) == (0, "")
    assert Path("out.dat-s").read_text().startswith(f"* The optimum is minus the {measure} ")
    printed = subprocess.check_output(["csdp", "out.dat-s"], text=True)
    primal, dual = map(float, re.findall(r"objective value: (\S+)", printed))
    assert primal == pytest.approx(dual, abs=1e-6)
    return -primal


@needs_csdp
@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.parametrize(
    ("rho", "measure", "true"),
    [
        (ghz(3, 0.1), "distance", ghz_distance(3, 0.1)),
        (ghz(), "threshold", 4 / 7),
        (W, "negativity", np.sqrt(2) / 3),
        (W, "original-negativity", 0.44280904),
        *((np.eye(8) / 8, measure, 0) for measure in ("distance", "threshold", "negativity")),
    ],
)
def test_csdp_finds_known_values(bippt, rho, measure, true, rotated):
    rho = locally_rotated(rho, (2, 2, 2), 0) if rotated else rho
    assert by_csdp(bippt, rho, measure) == pytest.approx(true, abs=1e-6)


@needs_csdp
@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("measure", ["distance", "threshold", "negativity", "original-negativity"])
def test_csdp_agrees_with_us_on_complex_states_of_unequal_dims(bippt, measure, noise):
    dims = (2, 3, 2)
    rho = (1 - noise) * random_state(dims, 0) + noise * np.eye(12) / 12
    if measure.endswith("negativity"):
        ours = bb.negativity(rho, dims, original=measure != "negativity")
    else:
        ours = (bb.solve if measure == "distance" else bb.threshold)(rho, dims)
    theirs = by_csdp(bippt, rho, measure, "--dims", "2,3,2")
    assert 0.01 < ours.lower - 1e-7 <= theirs <= ours.upper + 1e-7


def test_several_states_get_numbered_files(bippt):
    np.savez("two.npz", a=ghz(), b=W)
    assert bippt("export", "two.npz", "out.dat-s").returncode == 0
    assert bippt("export", "two.npz", "b.dat-s", "--select", "b").returncode == 0
    first, second, chosen = (Path(f"{n}.dat-s").read_text() for n in ("out-0", "out-1", "b"))
    assert first != second == chosen


@pytest.mark.parametrize(
    ("parties", "arguments", "message"),
    [
        (8, ["out.dat-s", "--dims", "2,2,2,2,2,2,2,2"], "Export a smaller state"),
        (3, ["state.npy"], "would overwrite"),
        (3, ["nowhere/out.dat-s"], "a folder that exists"),
        (3, ["out.dat-s", "--measure", "divergence"], "original-negativity"),
    ],
)
def test_bad_input_writes_nothing(bippt, parties, arguments, message):
    np.save("state.npy", ghz(parties))
    done = bippt("export", "state.npy", *arguments)
    assert done.returncode == 2
    assert message in done.stderr
    assert [path.name for path in Path().iterdir()] == ["state.npy"]


def test_a_dense_program_for_a_singular_state_is_refused():
    with pytest.raises(bb.InputError, match="million entries"):
        SdpaProgram(bb.State(random_state((2,) * 6, 0, rank=32), (2,) * 6), "negativity")


def test_a_failed_write_leaves_no_part_of_a_program(bippt, monkeypatch):
    def fail(self, file):
        file.write("1\n")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(SdpaProgram, "write", fail)
    np.save("state.npy", ghz())
    assert bippt("export", "state.npy", "out.dat-s").returncode == 1
    assert not Path("out.dat-s").exists()
