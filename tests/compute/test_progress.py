import io
import logging

from ballistic.compute import progress
from ballistic.compute.tasks import Piece
from ballistic.model import Mixture
from ballistic.sampling import make_point

POINT = make_point(Mixture.symmetric().distribution, t_max=1, seed=1)


def get_halfway():
    meter = progress.Progress("sweep", [Piece(POINT, range(20))])
    meter.show(workers=0)
    meter.advance([Piece(POINT, range(10))])
    meter.show(workers=2)
    meter.close()


def test_a_terminal_gets_a_bar_with_rate_and_time_left(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", terminal)
    get_halfway()
    for text in "waiting for workers", "\rsweep  50%|", "particles/s", " left":
        assert text in terminal.getvalue()


def test_a_log_gets_plain_lines(monkeypatch, caplog, capsys):
    monkeypatch.setattr(progress, "LINE_SECONDS", 0)
    with caplog.at_level(logging.INFO):
        get_halfway()
    assert "50%, 2 workers" in caplog.text
    assert "simulated 10 replicas" in caplog.text
    assert capsys.readouterr().err == ""
