"""Why a run cannot be made, and what would serve instead."""

import math

from bippt_bench import machine
from bippt_bench.judge.measures import goal_named
from bippt_bench.plugins.contract import Backend, Task
from bippt_bench.plugins.registry import DEFAULT_BACKEND, installed


def why_refused(backend: Backend, task: Task) -> str:
    """Empty if it is not."""
    parties, most = len(task.state.dims), goal_named(task.measure).most_qubits
    if parties > most:
        return (
            f"the {task.measure} is computed for at most {most} qubits, since rounding or memory "
            "allows no more. Use the distance."
        )
    if (needed := backend.memory(task)) <= task.memory_limit:
        return ""
    if needed == math.inf:
        return (
            f"{backend.name} cannot compute the {task.measure} of a state of size "
            f"{task.state.size}. It is beyond the method: use another measure."
        )
    needs = installed().memory_needs(task)
    fitting = [name for name in needs if needs[name] <= task.memory_limit]
    smallest = min(fitting, key=needs.__getitem__, default=None)
    best = DEFAULT_BACKEND if DEFAULT_BACKEND in fitting else smallest
    remedy = (
        f"The backend {best!r} would serve."
        if best
        else "No installed backend fits: allow more memory, or use a smaller state."
    )
    return (
        f"{backend.name} needs about {machine.in_bytes(needed)}, and "
        f"{machine.in_bytes(task.memory_limit)} is available. {remedy}"
    )
