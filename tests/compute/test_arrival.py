"""The head may see the workers' batches late, as on NFS, or never."""

import pickle
from types import SimpleNamespace

import pytest

from ballistic.compute import reading, simulator
from ballistic.errors import BallisticError
from ballistic.store.folder import Folder
from ballistic.store.pruning import find_unused, remove
from ballistic.store.shelf import Shelf


@pytest.fixture
def hide(bench, monkeypatch):
    """Work in this thread, and return a function that blinds a method for simulated seconds."""
    naps = []

    def work(self):
        return SimpleNamespace(
            threads=1,
            expected=1,
            waiting_reason=None,
            compiling=False,
            submit=lambda work, ended: ended(pickle.loads(pickle.dumps(work))(), None),
            **dict.fromkeys(("tend", "rest", "close"), lambda *_: None),
        )

    def hide(method, seconds, nothing):
        real = getattr(Folder, method)
        monkeypatch.setattr(
            Folder, method, lambda *args: nothing if sum(naps) < seconds else real(*args)
        )
        return naps

    monkeypatch.setattr(reading, "time", SimpleNamespace(sleep=naps.append))
    monkeypatch.setattr(simulator.Simulator, "_start", work)
    return hide


@pytest.mark.parametrize(("method", "nothing"), [("keys_near", []), ("get", None)])
def test_batches_that_show_after_a_minute_are_used(bench, hide, method, nothing):
    hide(method, 60, nothing)
    with bench.source() as head:
        bench.check(head)
    assert head.replicas_simulated == 240


@pytest.mark.parametrize(("method", "nothing"), [("keys_near", []), ("get", None)])
def test_batches_that_never_show_are_an_error(bench, hide, method, nothing):
    naps = hide(method, float("inf"), nothing)
    with bench.source() as head, pytest.raises(BallisticError, match="every worker must see"):
        bench.check(head)
    assert sum(naps) < 100


def test_a_run_makes_again_at_once_what_is_pruned_from_under_it(bench, hide):
    naps = hide("get", 0, None)
    with bench.source() as head:
        bench.check(head)
        shelf = Shelf.open(bench.store.location)
        remove(shelf, find_unused(shelf, shelf.inventory()[0], {}))
        bench.check(head)
    assert (head.replicas_simulated, naps) == (2 * 240, [])
