"""A run's limits of time and of memory, as its supervisor keeps them. They read no clock."""

import math
from dataclasses import dataclass, replace

from bippt_bench.solving.driver import Phase

GRACE = 2.0  # seconds past the time limit, plus a tenth of it, to hand in a last answer
FIRST_CALL = 5.0  # further seconds while a worker is warmed
OFF_THE_CLOCK = 300.0  # seconds for imports, compilation or one judgement, under a time limit
PAUSE = 1.0  # seconds between two looks, beyond which the supervisor itself was held up
SPARE = 512 * 2**20  # bytes beyond the limit, for imports and compilation
BACKENDS_OWN = ("started", "judged")  # the phases that are on the backend's clock


@dataclass(frozen=True)
class Deadline:
    limit: float = math.inf  # on the backend's own seconds
    is_warming: bool = False
    phase: Phase = "loading"
    spent: float = 0.0  # the backend's seconds, by its last report
    silent: float = 0.0  # the seconds since then
    watched: float = 0.0  # all the seconds that the supervisor has seen pass
    unseen: float = 0.0  # and those for which it was held up

    def after(self, seconds: float) -> "Deadline":
        """What the supervisor did not see is held against nobody."""
        if seconds > PAUSE:
            return replace(self, unseen=self.unseen + seconds)
        return replace(self, silent=self.silent + seconds, watched=self.watched + seconds)

    def told(self, phase: Phase, spent: float) -> "Deadline":
        return replace(self, phase=phase, spent=spent, silent=0.0)

    @property
    def is_on_the_clock(self) -> bool:
        return self.phase in BACKENDS_OWN

    @property
    def has_passed(self) -> bool:
        patience = GRACE + FIRST_CALL * self.is_warming if self.is_on_the_clock else OFF_THE_CLOCK
        return self.silent > max(1.1 * self.limit - self.spent, 0.0) + patience

    def shows_a_pause(self, seconds: float, busy_seconds: float) -> bool:
        """Whether a run that took so long stood still while its supervisor did."""
        return 0 < self.unseen < 2 * (seconds - max(self.watched, busy_seconds))


@dataclass(frozen=True)
class MemoryLedger:
    """Samples of what a worker and its children hold, beyond what is not the run's own."""

    limit: float = math.inf
    phase: Phase = "loading"
    baseline: int = 0
    kept_by_judge: int = 0
    latest: int = 0
    peak: int = 0
    backend_peaks: tuple[tuple[float, int], ...] = ()  # each new high, after its moment

    def told(self, phase: Phase, baseline: int, kept_by_judge: int, sent: float) -> "MemoryLedger":
        """A later sample may have seen the judge, while this report was on its way."""
        earlier = tuple(sample for sample in self.backend_peaks if sample[0] < sent)
        own = {"baseline": baseline, "kept_by_judge": kept_by_judge, "backend_peaks": earlier}
        return replace(self, phase=phase, latest=0, **own)  # type: ignore[arg-type]

    def sampled(self, held: int, moment: float, is_backends: bool) -> "MemoryLedger":
        """`is_backends` is false where the worker measures the backend's part better itself."""
        size, peak, highs = held - self.baseline, self.peak, self.backend_peaks
        if self._is_metered:
            peak = max(peak, size)
        own = size - self.kept_by_judge
        if is_backends and self.phase in BACKENDS_OWN and own > self.backend_peak:
            highs += ((moment, own),)
        return replace(self, latest=size, peak=peak, backend_peaks=highs)

    @property
    def backend_peak(self) -> int:
        return self.backend_peaks[-1][1] if self.backend_peaks else 0

    @property
    def allowed(self) -> float:
        """A run that is yet to be refused must not be killed for our own search for structure."""
        return self.limit + SPARE * (not self._is_metered or self.phase == "structure")

    @property
    def is_over(self) -> bool:
        return self.latest > self.allowed

    @property
    def _is_metered(self) -> bool:
        """Code that is loaded or compiled stays in the worker, so it is no run's own."""
        return self.phase not in ("loading", "compiling")
