import pytest
from dask.utils import parse_bytes
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from ballistic.compute.machine import QUEUE_SYSTEMS, Machine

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
        ({**SLURM, "walltime": "0-0"}, "at least a minute"),
        ({**SLURM, "cluster": "sge", "walltime": "30:00"}, "hours:minutes:seconds"),
        ({**SLURM, "parallel_environment": "smp"}, "cluster: sge"),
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


@pytest.mark.parametrize(
    ("system", "walltime", "seconds"),
    [
        ("slurm", "1-00:00:00", 86400),
        ("slurm", "2-3:30", 185400),
        ("slurm", "90", 5400),
        ("slurm", "30:00", 1800),
        ("lsf", "30:00", 108000),
        ("pbs", "30:00", 1800),
        ("sge", "3600", 3600),
    ],
)
def test_a_walltime_means_what_it_does_to_its_queue(system, walltime, seconds):
    assert Machine(cluster=system, workers=1, walltime=walltime).job_seconds == seconds


@given(st.sampled_from(QUEUE_SYSTEMS), st.integers(0, 999), st.integers(1, 59), st.integers(0, 59))
def test_hours_minutes_and_seconds_mean_the_same_everywhere(system, hours, minutes, seconds):
    machine = Machine(cluster=system, workers=1, walltime=f"{hours}:{minutes:02}:{seconds:02}")
    assert machine.job_seconds == 3600 * hours + 60 * minutes + seconds
    assert Machine.model_validate(machine.model_dump(mode="json")) == machine


@pytest.mark.parametrize(
    ("memory", "size"),
    [("2GB", 2e9), ("1.5 GiB", 3 << 29), ("2G", 2 << 30), ("800m", 800 << 20), (4096, 4 << 30)],
)
def test_memory_is_read_as_dask_or_slurm_spells_it(memory, size):
    assert parse_bytes(Machine(**SLURM, memory=memory).memory) == size
