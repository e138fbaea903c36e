"""Run cases on a Dask cluster. Each Dask thread has a crew of its own for each run of a suite."""

import contextlib
import secrets
import threading
from collections.abc import Sequence

from bippt_bench.bench.crew import Crew, Finished
from bippt_bench.bench.jobs import Job, Outcome
from bippt_bench.bench.runs import Measurement
from bippt_bench.errors import InputError, summary
from bippt_bench.progress import LOG, waiting

CONNECT_SECONDS = 10

_crews: dict[int, tuple[str, Crew]] = {}  # by thread, with the run that it serves


def on_cluster(cases: Sequence[Sequence[Job]], address: str) -> Finished:
    """Run each case wherever the scheduler puts it, and yield its outcomes as it ends."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("--cluster needs Dask. Install the extra: '.[cluster]'.") from None
    try:
        with waiting(f"connecting to {address}"):
            client = Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({summary(error)}). "
            "Start one with `dask scheduler`."
        ) from None
    run = secrets.token_hex(8)
    with client:
        if cases and not client.nthreads():
            LOG.warning("Waiting for a `dask worker` to join %s.", address)
        # pure=False, or Dask would merge these tasks with equal ones of another run.
        futures = client.map(_take_turns, cases, run=run, pure=False)
        asked = {future.key: case for future, case in zip(futures, cases, strict=True)}
        try:
            for future in as_completed(futures):
                case = asked[future.key]
                try:
                    outcomes = future.result()
                except Exception as error:
                    if client.status != "running":
                        raise InputError(
                            f"the scheduler at {address} is gone. Run the same command to resume."
                        ) from None
                    lost = Measurement(status="failed", message=summary(error))
                    outcomes = [Outcome(lost)] * len(case)
                future.release()  # or Dask would compute it again when its worker dies
                yield from zip(case, outcomes, strict=True)
        finally:
            if client.status == "running":
                with contextlib.suppress(Exception):  # a crew that is left goes with the next run
                    client.cancel(futures)
                    client.run(_dismiss, run, on_error="ignore")


def _take_turns(case: Sequence[Job], run: str) -> list[Outcome]:
    """Dask cannot cancel a running task, so the limits are enforced from within it."""
    from distributed import get_worker

    thread = threading.get_ident()
    serves, crew = _crews.get(thread, ("", None))
    if crew is None or serves != run:  # its workers hold the code as it was then
        if crew:
            crew.close()
        crew = Crew(slots=get_worker().state.nthreads)
        _crews[thread] = run, crew
    return [outcome for _, outcome in crew.take_turns(case)]


def _dismiss(run: str) -> None:
    for serves, crew in list(_crews.values()):
        if serves == run:
            crew.close()
