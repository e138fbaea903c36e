"""The end of what a worker prints is kept whole, however fast it comes."""

import subprocess
import sys

from bippt_bench.bench.worker_output import KEPT, LEFT_OUT, Printout


def written(output, text):
    program = f"import sys; sys.stdout.buffer.writelines({text})"
    subprocess.run([sys.executable, "-S", "-u", "-c", program], stdout=output.pipe, check=True)
    return output.take()


def test_each_run_gets_the_end_of_its_own_output():
    output = Printout()
    many = "".join(f"{line:99}\n" for line in range(30_000))
    assert written(output, r"b'%99d\n' % line for line in range(30_000)") == LEFT_OUT + many[-KEPT:]
    assert written(output, f"[b'x' * {KEPT}]") == "x" * KEPT
    assert written(output, r"[b'not UTF-8: \xff']") == "not UTF-8: \ufffd"
    assert output.take() == ""
