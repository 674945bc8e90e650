import io
import logging
import math

from ballistic.compute import progress
from ballistic.compute.progress import Progress, Standing
from ballistic.compute.tasks import Piece
from ballistic.model import Mixture
from ballistic.sampling import make_point

POINT = make_point(Mixture.symmetric().distribution, t_max=1, seed=1)
HALF = Piece(POINT, range(round(600 / Piece(POINT, range(1)).seconds) - 1))


def get_halfway(pace=1):
    """Start on 20 core-minutes of work, for two workers."""
    meter = Progress("sweep", workers=2)
    meter.add([HALF, HALF])
    meter.show(workers=0)
    meter.advance([HALF], pace * HALF.seconds)
    meter.watch("edge", [Standing("p1", 0.35748, 0.00152, 1e-3, done=False)], 0)
    meter.show(workers=2)
    meter.close()


def test_a_terminal_gets_a_bar_with_time_left_from_the_start_and_each_search(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", terminal)
    get_halfway()
    for text in (
        "waiting for workers, 10:00 left",
        "\rsweep  50%|",
        "particles/s, 05:00 left",
        "edge: p1 = 0.3575(15), error 0.0015, tolerance 0.001",
    ):
        assert text in terminal.getvalue()


def test_a_log_gets_plain_lines_and_slow_tasks_lengthen_the_time_left(monkeypatch, caplog, capsys):
    monkeypatch.setattr(progress, "LINE_SECONDS", 0)
    with caplog.at_level(logging.INFO):
        get_halfway(pace=2)
    for text in "50%, 2 workers", "09:51 left", "p1 = 0.3575(15)", f"{len(HALF.replicas):,} repl":
        assert text in caplog.text
    assert capsys.readouterr().err == ""


def test_a_search_without_a_value_says_so():
    lost = [str(Standing("p0", math.nan, math.nan, 1e-3, done)) for done in (False, True)]
    assert lost == ["p0 is being bracketed", "p0 was not found"]
