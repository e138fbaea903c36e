"""SCS, set up once for a program and then asked for one tolerance after another."""

import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

import numpy as np

SOLVED, INACCURATE, INTERRUPTED = 1, 2, -5  # of SCS's statuses
FIRST_ANSWER = 15  # iterations, as for our own solvers. SCS looks at its tolerance only every 25
LIMITS = ("eps_abs", "eps_rel", "time_limit_secs")
# The best found on random states: they take about a third of the defaults' iterations.
TUNED = {
    "verbose": False,
    "max_iters": 10**6,
    "scale": 3.0,
    "alpha": 1.8,
    "acceleration_type_1": False,
    "acceleration_interval": 1,
    "acceleration_regularization": 1e-12,
}


class ScsSession:
    """Holds the factorisation and the last point, from which each solve goes on.

    On a `ladder`, the first rung counts as reached after `FIRST_ANSWER` iterations.
    """

    def __init__(
        self, data: dict[str, Any], cone: dict[str, Any], own: dict[str, Any], ladder: bool = False
    ) -> None:
        import scs

        settings: dict[str, Any] = TUNED | own
        self._solver = _interruptible(partial(scs.SCS, data, cone, **settings))
        self._most: int = settings["max_iters"]
        self._pauses = ladder and self._most > FIRST_ANSWER

    def solve(self, accuracy: float, seconds: float) -> dict[str, Any]:
        if not self._pauses:
            return self._iterate(accuracy, seconds, self._most)
        self._pauses = False
        solution = self._iterate(accuracy, seconds, FIRST_ANSWER)
        if solution["info"]["status_val"] in (SOLVED, INACCURATE):
            solution["info"]["status_val"] = SOLVED
        else:  # it takes the program for infeasible as yet, and so has no point to go on from
            left = max(seconds - solution["info"]["solve_time"] / 1000, 1e-3)
            solution = self._iterate(accuracy, left, self._most, warm=False)
            solution["info"]["iter"] += FIRST_ANSWER
        return solution

    def _iterate(
        self, accuracy: float, seconds: float, most: int, warm: bool = True
    ) -> dict[str, Any]:
        limits = {"eps_abs": accuracy, "eps_rel": accuracy, "time_limit_secs": seconds}
        self._solver.update(max_iters=most, **limits)
        solution: dict[str, Any] = _interruptible(partial(self._solver.solve, warm))
        if solution["info"]["status_val"] == INTERRUPTED:
            raise KeyboardInterrupt
        return solution


def residual(solution: dict[str, Any]) -> float:
    """The largest of the three errors that SCS holds to its tolerance."""
    return float(max(solution["info"][name] for name in ("res_pri", "res_dual", "gap")))


def check_settings(own: dict[str, Any]) -> None:
    """SCS checks its settings as it sets up, so give it the smallest of programs."""
    if own:
        from scipy import sparse

        data = {"A": sparse.eye_array(1, format="csc"), "b": np.ones(1), "c": np.ones(1)}
        try:
            ScsSession(data, {"l": 1}, own | {"verbose": False})
        except (TypeError, ValueError, ImportError) as error:
            raise ValueError(f"SCS refuses the solver_settings: {error}.") from None


def _interruptible(call: Callable[[], Any]) -> Any:
    """SCS takes over Ctrl-C, and forgets one that comes during its set-up or its last steps.

    So it works in another thread, while this one waits for the signal itself. That thread ends by
    sending the same signal, and any further one is the user's.
    """
    main = threading.main_thread()
    is_handled = threading.current_thread() is main and callable(signal.getsignal(signal.SIGINT))
    if not (is_handled and hasattr(signal, "sigwait")):
        return call()
    outcome: Future[Any] = Future()

    def work() -> None:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)
        signal.pthread_kill(main.ident or 0, signal.SIGINT)

    thread = threading.Thread(target=work, daemon=True)
    was_pressed = False
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        thread.start()
        while signal.sigwait({signal.SIGINT}) and not outcome.done():
            was_pressed = True
            signal.pthread_kill(thread.ident or 0, signal.SIGINT)  # which stops SCS's iteration
        thread.join()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    if was_pressed:
        signal.raise_signal(signal.SIGINT)
    return outcome.result()
