"""What a study asks of the run's cluster, and how it hears back."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ballistic.errors import BallisticError

# A search's rounds come one after another, so it must not be left to run alone at the end.
URGENCY = 4
#: The topic of Dask's events under which workers say that they compile.
COMPILING = "ballistic-compiling"


class NoWorker(BallisticError):
    """No worker has given the answer to a call, which the head may therefore make itself.

    With `lasting`, none will later either. With `has_run`, only the answer was lost.
    """

    def __init__(self, reason: str, *, lasting: bool = False, has_run: bool = False) -> None:
        super().__init__(reason)
        self.lasting = lasting
        self.has_run = has_run


class WorkerGone(BallisticError):
    """The one worker that a call was meant for has left."""


@dataclass(eq=False)
class Share:
    """One study's use of the cluster. The share of the lowest `rank` gets the next free worker."""

    urgent: bool = False
    #: The core time that it has asked for so far.
    seconds: float = 0.0
    ended: bool = False

    @property
    def rank(self) -> float:
        return self.seconds / (URGENCY if self.urgent else 1)


@dataclass(eq=False)
class Order:
    """Replicas to be simulated."""

    share: Share
    #: Set once the replicas are stored, or `error` says why not.
    ended: threading.Event = field(default_factory=threading.Event)
    error: Exception | None = None
    replicas_simulated: int = 0

    def end(self, error: Exception | None) -> None:
        self.error = error
        self.ended.set()


@dataclass(eq=False)
class Call:
    """A function for any worker, or for the one at the address `worker`. `seconds` is a guess."""

    share: Share
    function: Callable[[], Any]
    seconds: float
    worker: str | None = None
    ended: threading.Event = field(default_factory=threading.Event)
    value: Any = None
    error: Exception | None = None

    def end(self, value: Any, error: Exception | None) -> None:
        self.value, self.error = value, error
        self.ended.set()
