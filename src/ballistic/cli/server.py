"""Take the steps that a run's jobs ask for, each in a thread, on one cluster."""

import logging
import multiprocessing
import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from importlib import import_module
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from ballistic.cli.drawing import take_step
from ballistic.cli.logs import logging_to, report_failure
from ballistic.compute.forking import start_fork_server
from ballistic.config import parse_config
from ballistic.pipeline import ownership, steps
from ballistic.pipeline.campaign import Campaign
from ballistic.pipeline.currency import REPORT_MANIFEST
from ballistic.pipeline.receipts import Receipts
from ballistic.pipeline.serving import Job, read_job
from ballistic.plugins import carried
from ballistic.studies.outputs import swap
from ballistic.studies.outputs.layout import STATE

log = logging.getLogger(__name__)

# A report of the finished studies follows the first of them after this long. Later ones keep a
# distance, so that they take little of the machine.
FIRST_INTERIM_SECONDS = 15
INTERIM_SECONDS = 60
INTERIM_SHARE = 1 / 30


class Server:
    """`folder` has the run's receipts, and `orders` are as `Run.begin` wrote them."""

    def __init__(self, folder: Path, orders: Mapping[str, Any]) -> None:
        self._receipts = Receipts(folder)
        self._orders = orders
        self._config = parse_config(orders["config"])
        self._results = Path(self._config.results)
        self._studies = {study.name: study for study in self._config.studies}
        self._stack = ExitStack()
        self._campaign: Campaign | Exception | None = None
        self._opening = threading.Lock()
        self._cores = threading.Semaphore(orders["cores"])
        self._forking = threading.Lock()
        self._reporting = threading.Lock()
        self._jobs: set[Job] = set()
        self._children: set[multiprocessing.process.BaseProcess] = set()
        self._stopping = False
        #: Set while a study has been published that no report shows.
        self._news = threading.Event()

    def serve(self, listener: socket.socket) -> None:
        """Answer jobs until KeyboardInterrupt, then leave a report of what is finished."""
        path = self._results / STATE / "simulate.log"
        with logging_to("simulate", path if self._orders["simulate"] else None):
            threading.Thread(target=self._report_meanwhile, daemon=True).start()
            try:
                with listener:
                    while True:
                        job = threading.Thread(target=self._answer, args=listener.accept()[:1])
                        job.daemon = True
                        job.start()
            except KeyboardInterrupt:
                self._stop()

    def _answer(self, connection: socket.socket) -> None:
        with connection:
            if job := read_job(connection):
                self._jobs.add(job)
                try:
                    status = self._take(job)
                except BaseException as error:
                    status = 1
                    if not self._stopping and error is not self._campaign:
                        report_failure(job.step if job.study == STATE else job.study, error)
                if not self._stopping:
                    self._jobs.remove(job)
                with suppress(OSError):
                    connection.sendall(b"%d\n" % status)

    def _take(self, job: Job) -> int:
        """Return the step's exit status."""
        made, status = self._results, 0
        if job.step == "simulate":
            self._simulate()
        elif job.step == "analyse":
            with logging_to(job.study, job.log, nested=True):
                made = steps.analyse(self._open_campaign(), self._studies[job.study])
        elif job.step == "draw":
            with self._cores:
                draw = partial(steps.draw, made / job.study, self._config.style)
                status = self._fork(job.study, job.log, draw)
        else:
            with self._reporting:
                self._news.clear()
                status = self._fork("report", job.log, partial(steps.report, self._config))
        if status == 0:
            self._receipts.give(job.step, job.study, made)
            if job.step == "draw" and self._orders["report"]:
                self._news.set()
        return status

    def _simulate(self) -> None:
        """A study's failure is left for its own job to raise."""

        def simulate(name: str) -> None:
            with suppress(Exception), logging_to(name, nested=True):
                campaign.simulate(self._studies[name])

        campaign = self._open_campaign()
        names = self._orders["simulate"]
        threads = [threading.Thread(target=simulate, args=[name], daemon=True) for name in names]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()

    def _open_campaign(self) -> Campaign:
        with self._opening, logging_to("simulate", nested=True):
            if self._campaign is None:
                try:
                    self._campaign = self._new_campaign()
                except Exception as error:
                    self._campaign = error
                    log.debug("stopped: %s", error, exc_info=True)
                    report_failure("simulate", error)
            if isinstance(self._campaign, Exception):
                raise self._campaign
            return self._campaign

    def _new_campaign(self) -> Campaign:
        wanted, edited, cores = (self._orders[key] for key in ("simulate", "edited", "cores"))
        campaign = Campaign(self._config, cores=cores, wanted=wanted, edited=edited)
        # Threads that import these at once may see each other's modules half made.
        for module in "xarray", "distributed":
            import_module(module)
        return self._stack.enter_context(campaign)

    def _fork(self, label: str, log: Path, step: Callable[[], None]) -> int:
        step = carried(self._config.plugins, step)
        with self._forking:
            if self._stopping and threading.current_thread() is not threading.main_thread():
                return 1
            context: Any = multiprocessing.get_context(
                "forkserver" if start_fork_server() else "spawn"
            )
            status, theirs = context.Pipe(duplex=False)
            child = context.Process(target=take_step, args=(label, log, step, theirs), daemon=True)
            with theirs:
                child.start()
            self._children.add(child)
        try:
            return status.recv()
        except EOFError:
            child.join()
            return 128 + (-child.exitcode if child.exitcode < 0 else signal.SIGKILL)
        finally:
            status.close()
            self._children.discard(child)

    def _report_meanwhile(self) -> None:
        """Even a run that is killed leaves a report."""
        pause: float = FIRST_INTERIM_SECONDS
        while self._news.wait() and not self._stopping:
            time.sleep(pause)
            start = time.monotonic()
            with self._reporting:
                if self._news.is_set() and any(job.step == "analyse" for job in set(self._jobs)):
                    self._news.clear()
                    if self._report_finished():
                        self._news.set()
            pause = INTERIM_SECONDS + (time.monotonic() - start) / INTERIM_SHARE

    def _report_finished(self) -> int:
        path = self._results / STATE / "report.log"
        return self._fork("report", path, partial(steps.report_finished, self._config))

    def _stop(self) -> None:
        with self._forking:
            self._stopping = True
            children = list(self._children)
        # A study is in place a moment before its step has ended.
        drawing = any(job.step == "draw" for job in set(self._jobs))
        unreported = drawing or self._news.is_set() or self._reporting.locked()
        for child in children:
            child.terminate()
        self._stack.close()
        # A run that has only failed keeps the earlier report, if that is whole. One whose owner is
        # dead has lost its lock.
        wanted = self._orders["report"] and (
            self._jobs or not (self._results / REPORT_MANIFEST).exists()
        )
        if unreported and wanted and ownership.is_alive(int(os.environ["BALLISTIC_OWNER"])):
            for child in children:
                wait([child.sentinel], timeout=1)
            for name in self._studies:
                if not swap.is_tidy(self._results / name):
                    swap.tidy(self._results / name)
            self._report_finished()
