"""The first step of a run: fill the store for all its studies at once, on one cluster."""

import logging
import threading
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from ballistic.compute.machine import Machine
from ballistic.compute.progress import Standing
from ballistic.compute.simulator import Order, Simulator
from ballistic.compute.source import FillingSource
from ballistic.compute.tasks import largest_requests, replica_seconds
from ballistic.config import Config
from ballistic.pipeline.plan import announce, plan
from ballistic.pipeline.receipts import Outcome
from ballistic.sampling import Request
from ballistic.store import Store, open_store
from ballistic.studies import Study
from ballistic.studies.outputs.layout import STATE
from ballistic.surroundings.failures import explain

log = logging.getLogger(__name__)


def simulate(config: Config, *, cores: int) -> dict[str, Outcome]:
    """Simulate what the studies lack. One that fails has an `error`, and spares the others."""
    simulator = Simulator(
        open_store(config.store, upstream=config.upstream),
        config.machine or Machine(),
        cores=cores,
        scratch=Path(config.results) / STATE / "jobs",
        label="simulate",
    )
    store, turn = open_store(config.store, upstream=config.upstream), threading.Lock()
    sources = [_SharedSource(study, store, simulator, turn) for study in config.studies]
    known = {source: source.known_requests(config.seed) for source in sources}
    simulator.anticipate([request for requests in known.values() for request in requests])
    sound = tuple(source.study for source in sources if source.error is None)
    for line in announce(plan(config.model_copy(update={"studies": sound}), replay=False)):
        log.info("%s", line)
    with closing(simulator):
        orders = {s: simulator.place(known[s]) for s in sources if not s.study.adaptive}
        searches = [s.start(config.seed) for s in sources if s.study.adaptive and not s.error]
        for ended in [*searches, *(order.ended for order in orders.values())]:
            while not ended.is_set():
                simulator.advance()
    for source, order in orders.items():
        source.conclude(order)
    return {source.study.name: source.outcome() for source in sources}


class _SharedSource(FillingSource):
    """One study's way to the run's simulator.

    An adaptive study runs in a thread, which waits in `fetch`. Only the thread that holds `turn`
    computes, so a study need not be thread-safe.
    """

    def __init__(
        self, study: Study, store: Store, simulator: Simulator, turn: threading.Lock
    ) -> None:
        super().__init__(store)
        self.study = study
        self.error: BaseException | None = None
        self._simulator = simulator
        self._turn = turn

    def known_requests(self, seed: int) -> list[Request]:
        try:
            return self.study.requests(seed)
        except Exception as error:
            self.error = error
            return []

    def start(self, seed: int) -> threading.Event:
        """Carry an adaptive study through, for what it fetches. The event marks its end."""
        ended = threading.Event()

        def run() -> None:
            try:
                with self._turn:
                    self.study.run(self, seed)
            except BaseException as error:
                self.error = error
            self._simulator.post(partial(self._simulator.progress.watch, self.study.name, (), 0))
            self._simulator.post(ended.set)

        threading.Thread(target=run, name=self.study.name, daemon=True).start()
        return ended

    def conclude(self, order: Order) -> None:
        """Take in the order for all that a study asks, once it has ended."""
        try:
            self._receive(order)
        except Exception as error:
            self.error = error

    def watch(self, standings: Sequence[Standing]) -> None:
        """Show where the study's searches stand."""
        fetched = largest_requests(request for request, _ in self._used.values())
        spent = sum(request.replicas * replica_seconds(request.point) for request in fetched)
        to_come = sum(standing.seconds_to_come(spent / len(standings)) for standing in standings)
        if fetched and (budget := self.study.particle_budget()):
            affordable = budget / sum(request.particles for request in fetched)
            to_come = min(to_come, spent * max(0, affordable - 1))
        progress = self._simulator.progress
        self._simulator.post(partial(progress.watch, self.study.name, standings, to_come))

    def outcome(self) -> Outcome:
        if self.error is None:
            return Outcome(self.replicas_simulated)
        log.debug("%s stopped", self.study.name, exc_info=self.error)
        reason = explain(self.error) or (
            f"{type(self.error).__name__}: {self.error}; its traceback is in {STATE}/simulate.log"
        )
        return Outcome(self.replicas_simulated, reason)

    def _serve(self, requests: Sequence[Request]) -> Order:
        order = self._simulator.place(requests, urgent=True)
        self._turn.release()
        order.ended.wait()
        self._turn.acquire()
        return order
