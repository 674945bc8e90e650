import pytest
from pydantic import ValidationError

from ballistic.compute.machine import Machine

SLURM = {"cluster": "slurm", "workers": 4}


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"cluster": "slurm"}, "`workers` is missing"),
        ({"cluster": "existing"}, "go together"),
        ({"scheduler": "tls://head:8786"}, "`tls`"),
        ({"scheduler": "head"}, "an address such as"),
        ({"scheduler": "tcp://head:8786", "workers": 2}, "its own workers"),
        ({"queue": "short"}, "is for a queue"),
        ({**SLURM, "walltime": 3600}, "hours:minutes:seconds"),
        ({**SLURM, "walltime": "00:00:30"}, "at least a minute"),
        ({**SLURM, "memory": "2"}, "2GB"),
        ({**SLURM, "memory": "0GB"}, "2GB"),
        ({**SLURM, "queue": "short\n#SBATCH --exclusive"}, "one word"),
        ({**SLURM, "cores_per_job": 8}, "above `workers`"),
        ({**SLURM, "interface": "ib0", "host": "head"}, "give one"),
    ],
)
def test_bad_settings_name_their_remedy(settings, remedy):
    with pytest.raises(ValidationError, match=remedy):
        Machine.model_validate(settings)


@pytest.mark.parametrize("settings", [{}, SLURM, {"scheduler": "tcp://head:8786"}])
def test_settings_survive_a_round_trip(settings):
    machine = Machine.model_validate(settings)
    assert Machine.model_validate(machine.model_dump(mode="json")) == machine


def test_a_short_walltime_shortens_batches():
    assert Machine(**SLURM, walltime="00:01:00").longest_batch == 10
    assert Machine(**SLURM, walltime="48:00:00").longest_batch == 30
