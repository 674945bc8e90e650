"""Every choice takes any letter case, and means what its own spelling does."""

import argparse

import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import ballistic
from ballistic.cli import build_parser
from ballistic.config import load_machine, parse_config
from ballistic.errors import InputError
from ballistic.model import Mixture, Spacing, Variant, VelocityLaw
from ballistic.sampling import make_point, sample_replicas
from ballistic.sampling.bullets import bullets_point
from ballistic.studies import study_class, study_kinds

STUDIES = [
    {"kind": "curves", "p0": 0.3, "spacing": "lattice", "triple": ["all-vanish", "one-survives"]},
    {"kind": "curves", "spacing": ["uniform", {"law": "gamma", "shape": 4}]},
    {"kind": "collisions", "velocity_law": "gaussian"},
    {"kind": "critical-point", "vary": "p0", "method": "cascade", "t_max": 1e11},
    {"kind": "critical-point", "vary": "coalescence.b", "p0": 0.1},
    {"kind": "bullets", "speed_law": "reciprocal"},
]


def recased(value, change):
    if isinstance(value, dict):
        return {key: recased(one, change) for key, one in value.items()}
    if isinstance(value, list):
        return [recased(one, change) for one in value]
    return change(value) if isinstance(value, str) else value


@given(study=st.sampled_from(STUDIES), random=st.randoms())
def test_a_study_is_the_same_in_any_case(study, random):
    mixed = recased(study, lambda word: "".join(random.choice((c, c.upper())) for c in word))
    found, meant = (parse_config({"studies": [one | {"name": "Mine"}]}) for one in (mixed, study))
    assert found == meant
    assert found.studies[0].name == "Mine"


def test_a_machines_choice_is_respelt_and_its_own_words_are_not(tmp_path):
    (tmp_path / "machine.yaml").write_text("cluster: SLURM\nworkers: 2\nqueue: Short\n")
    machine = load_machine(tmp_path / "machine.yaml")
    assert (machine.cluster, machine.queue) == ("slurm", "Short")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"spacing": ["uniform", "Uniform"]}, "more than once"),
        ({"spacing": "LATICE"}, "'LATICE': did you mean 'lattice'"),
        ({"t_mx": 1}, "did you mean 't_max'"),
    ],
)
def test_faults_are_still_named(settings, message):
    with pytest.raises(InputError, match=message):
        parse_config({"studies": [{"name": "a", "kind": "CURVES", **settings}]})


def flags_with_choices(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flags_with_choices(command)
        elif action.choices:
            yield action


def test_flags():
    parser = build_parser()
    assert parser.parse_args(["show", "--format", "LaTeX"]).format == "latex"
    assert parser.parse_args(["run", "c.yaml", "--cores", "ALL"]).cores >= 1
    for flag in flags_with_choices(parser):
        assert [flag.type(choice.upper()) for choice in flag.choices] == list(flag.choices)


def test_functions(tmp_path):
    assert Spacing("Gamma", 4) == Spacing("gamma", 4)
    assert VelocityLaw("POWER", 1) == VelocityLaw("power", 1)
    assert Variant(triple="All-Vanish") == Variant(triple="all-vanish")
    assert bullets_point(16, 1, "Reciprocal") == bullets_point(16, 1, "reciprocal")
    assert all(study_class(kind.upper()) is study_class(kind) for kind in study_kinds())
    with pytest.raises(InputError, match="kind is 'graphs'; choose from"):
        study_class("graphs")

    distribution = Mixture.symmetric(p0=0.3).distribution
    point = make_point(distribution, t_max=16, seed=1, observable="Lifetimes")
    assert point == make_point(distribution, t_max=16, seed=1)
    store = ballistic.open_store(tmp_path)
    store.write(point, sample_replicas(point, 0, 2))
    curves = store.concentration(spacing="Poisson", variant="PLAIN", observable="LIFETIMES")
    xr.testing.assert_identical(
        *(ballistic.analysis.as_replicas(curves, correlations=c) for c in ("Shared", "shared"))
    )
