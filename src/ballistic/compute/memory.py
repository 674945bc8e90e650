"""Whether tasks fit in memory: on this machine side by side, and in a queue's job each alone."""

import logging
import math
from collections.abc import Iterable

from ballistic.compute.amounts import spell_size
from ballistic.compute.machine import Machine
from ballistic.surroundings.limits import BYTES, usable_memory

log = logging.getLogger(__name__)

# Of the memory that a local worker is started with, this much is for its task.
ALLOWANCE = 100e6
# A worker with libraries of its own, before any task.
WORKER_BYTES = 250e6


def shortage(machine: Machine, need: float) -> str | None:
    """Return a warning if a queue's workers have no room for a task that adds `need` bytes."""
    if not machine.is_queue:
        return None

    from dask.utils import parse_bytes

    if (total := WORKER_BYTES + need) <= parse_bytes(machine.memory):
        return None
    return (
        f"a worker needs about {spell_size(total)}, but `memory` is {machine.memory}, so the queue "
        f"may end its job; set `memory: {100 * math.ceil(1.2 * total / 100e6)}MB`"
    )


class Room:
    """Holds back large tasks on a local cluster, and warns of them on a queue."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._memory = usable_memory() if machine.cluster == "local" else math.inf
        self._warned_of = 0.0

    def expect(self, need: float) -> None:
        """Warn if no worker will have room for this, unless about as much was warned of."""
        if WORKER_BYTES + need > 1.2 * self._warned_of and (text := shortage(self._machine, need)):
            self._warned_of = WORKER_BYTES + need
            log.warning("%s", text)

    def admits(self, need: float, running: Iterable[float], workers: int) -> bool:
        """Tell whether a task may start beside those that run. One large task always may."""
        if need <= ALLOWANCE or math.isinf(self._memory):
            return True
        others = list(running)
        spare = self._memory - BYTES.base - workers * (BYTES.each - ALLOWANCE)
        if need + sum(others) <= spare or not (large := sum(one > ALLOWANCE for one in others)):
            return True
        if not self._warned_of:
            self._warned_of = need
            log.warning(
                "the %.2g GB of memory has room for only %d at a time of the tasks that need %s",
                *(self._memory / 1e9, large, spell_size(need)),
            )
        return False
