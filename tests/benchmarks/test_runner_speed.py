from bippt_bench.bench.results import Results
from bippt_bench.report import build
from bippt_bench.report.data.report_data import ReportData
from tests.support.suites import MISBEHAVING, lines, run


def test_the_runner_is_cheap_and_linear(benchmark, record, timed, tmp_path):
    def stages(rows):
        """The seconds to run, to resume and to report a suite with an idle backend."""
        folder = tmp_path / str(rows)
        problems = f'{{ name = "ghz", parties = 3, sweep.noise = {list(range(rows // 10))} }}'
        suite = f'trials = 10\nproblems = [{problems}]\nbackends = [{{ name = "unruly" }}]'
        return (
            timed(lambda: run(suite, folder, MISBEHAVING)),
            timed(lambda: run(suite, folder, MISBEHAVING)),
            timed(lambda: build.write(ReportData(Results.read(folder)))),
        )

    small, large = benchmark.pedantic(stages, [1000], rounds=1), stages(10_000)
    rows = lines(tmp_path / "10000")
    assert [row["status"] for row in rows] == ["converged"] * 10_000
    own = sum(row["seconds"] + row["setup_seconds"] + row["judge_seconds"] for row in rows)
    record("ms added to a run", (large[0] - own) / 10, "under 20")
    for stage, few, many in zip(("running", "resuming", "reporting"), small, large, strict=True):
        record(f"{stage}, 10,000 rows over 1,000:", many / few, "about 10")
