import subprocess
import sys
from types import SimpleNamespace

import matplotlib
import numpy as np
from PIL import Image

from ballistic.report.plates import save_plates
from ballistic.report.style import PALETTE, Plate, band, literal, panels
from ballistic.studies import StudyResult

RESULT = StudyResult([], {})


def draw(result):
    figure, (axes,) = panels()
    time = np.geomspace(1, 100, 20)
    band(axes, time, time**-0.5, 0.1 * time**-0.5, color=PALETTE[1], linewidth=2)
    axes.set(xlabel="$t$", ylabel="$c_0$, α, ε, Δ, c₀ ≈ 10⁻³", title=literal(r"$\no_such{$ 5"))
    yield Plate("decay.v1", "A decay.", figure)


STUDY = SimpleNamespace(kind="toy-kind", draw=draw)


def test_files_are_the_same_whatever_the_personal_settings(tmp_path):
    listed = save_plates(STUDY, RESULT, tmp_path / "a")
    with matplotlib.rc_context({"axes.facecolor": "red", "font.size": 20}):
        save_plates(STUDY, RESULT, tmp_path / "b")
        assert matplotlib.rcParams["font.size"] == 20
    assert listed == [{"name": "decay.v1", "caption": "A decay."}]
    for name in ("decay.v1.png", "decay.v1.pdf"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert b"CreationDate" not in (tmp_path / "a" / "decay.v1.pdf").read_bytes()


def test_the_palette_keeps_white_paper_and_the_colour_of_a_line(tmp_path):
    save_plates(STUDY, RESULT, tmp_path)
    with Image.open(tmp_path / "decay.v1.png") as image:
        assert image.mode == "P"
        pixels = np.asarray(image.convert("RGB"), dtype=int)
    assert (pixels[0, 0] == 255).all()
    assert np.abs(pixels - (0xD5, 0x5E, 0x00)).max(axis=-1).min() <= 3


def test_panels_get_letters_but_a_colour_bar_does_not(tmp_path, monkeypatch):
    figure, (first, second) = panels(2)
    first.set_title("one")
    figure.colorbar(second.imshow([[0, 1]]))
    monkeypatch.setattr(STUDY, "draw", lambda *_: [Plate("two", "", figure)])
    save_plates(STUDY, RESULT, tmp_path)
    assert [axes.get_title("left") for axes in figure.axes] == ["(a)  one", "(b)", ""]


def test_a_small_number_keeps_its_power_of_ten(tmp_path, monkeypatch):
    figure, (axes,) = panels()
    axes.plot([0, 1], [1e-9, 3e-9])
    monkeypatch.setattr(STUDY, "draw", lambda *_: [Plate("small", "", figure)])
    save_plates(STUDY, RESULT, tmp_path)
    assert "10^{−9}" in axes.yaxis.get_offset_text().get_text()
    assert "0.2" in [label.get_text() for label in axes.get_xticklabels()]


def test_forks_of_a_warm_process_draw_the_same_bytes_as_a_cold_one(tmp_path):
    script = f"""
import multiprocessing, runpy, sys, threading, types
toy = types.SimpleNamespace(**runpy.run_path({__file__!r}))
from ballistic.report.plates import save_plates, warm_up
save_plates(toy.STUDY, toy.RESULT, "cold")
warm_up()
assert threading.active_count() == 1
fork = multiprocessing.get_context("fork").Process
children = [fork(target=save_plates, args=(toy.STUDY, toy.RESULT, name)) for name in "abc"]
for child in children:
    child.start()
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    for name in ("decay.v1.png", "decay.v1.pdf"):
        assert len({(tmp_path / one / name).read_bytes() for one in ("cold", *"abc")}) == 1
