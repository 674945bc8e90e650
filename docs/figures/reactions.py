"""Draw passing.png, traffic.png and automaton.png: the first study of each of those examples."""

from drawing import FOLDER, save
from matplotlib.figure import Figure

from ballistic.config import load_config
from ballistic.report.figures import spacetime
from ballistic.studies import InProcess


def draw(example: str) -> Figure:
    study = load_config(FOLDER.parents[1] / "examples" / f"{example}.yaml").studies[0]
    figure = next(spacetime.draw(study, study.run(InProcess(), seed=1))).figure
    figure.set_size_inches(6.8, 2.6)
    return figure


if __name__ == "__main__":
    for name in ("passing", "traffic", "automaton"):
        save(lambda name=name: draw(name), name)
