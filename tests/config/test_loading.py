import codecs
import json
import subprocess
import sys
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ballistic.config import load_config, load_machine, parse_config
from ballistic.errors import InputError

PLAIN = """\
# Données: 25 °C
seed: 7
results: out
studies:
  - name: first
    kind: curves
    p0: [0.1, 0.25]
    particles: 1e8
    t_max: 1000
"""


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "mon étude.yaml"


@pytest.fixture
def load(path):
    def load(content, loader=load_config):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return loader(path)

    return load


def edited(old, new):
    assert old in PLAIN
    return PLAIN.replace(old, new)


def test_settings_and_defaults(load):
    config = load(PLAIN)
    (study,) = config.studies
    assert (config.seed, config.store, config.upstream, config.machine) == (
        7,
        "out/store",
        (),
        None,
    )
    assert (study.kind, study.p0, study.particles) == ("curves", (0.1, 0.25), 1e8)


SPELLINGS = {
    **{code: PLAIN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "utf-16-be with a mark": codecs.BOM_UTF16_BE + PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "code page in a comment": ("# “wait…”\n" + PLAIN).encode("cp1252"),
    "crlf": edited("\n", "\r\n"),
    "cr": edited("\n", "\r"),
    "document marks": f"---\n{PLAIN}...\n---\n",
    "underscores": edited("1e8", "100_000_000"),
    "quoted number": edited("1e8", '"1.0E+08"'),
    "ratio": edited("0.25", "1/4"),
    "no spaces": edited("0.1, 0.25", "0.1,0.25"),
    "range": edited("[0.1, 0.25]", "{from: 0.1, to: 1/4, count: 2}"),
    "leading zero": edited("t_max: 1000", "t_max: 01000"),
    "blank sections": PLAIN + "machine:\n  # workers: 4\nupstream:\n",
    "inherited": edited("particles: 1e8", "<<: {particles: 1e8, t_max: 5}"),
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_other_spellings_mean_the_same(load, content):
    assert load(content) == load(PLAIN)


@pytest.mark.parametrize("name", ["no", "2024", "007", "1e5", "0.10", "2024-01-31", "été_2.b"])
def test_a_name_stays_as_written(load, name):
    assert load(edited("first", name)).studies[0].name == name


def test_studies_can_share_settings(load):
    text = edited("- name", "- &base\n    name") + "  - {<<: *base, name: second, p0: 0.3}\n"
    first, second = load(text).studies
    assert second == first.model_copy(update={"name": "second", "p0": 0.3})


def test_integer_velocities_need_no_spaces(load):
    text = edited("p0: [0.1, 0.25]", "velocities: [-1,0,1]\n    fractions: [0.25,0.5,0.25]")
    assert load(text).studies[0].velocities == (-1, 0, 1)


def test_paths_keep_their_text_but_for_the_home_folder(load, monkeypatch):
    monkeypatch.setenv("HOME", "/home/ada")
    config = load(edited("out", "~/mes résultats $(x)\nupstream: s3://group/a b"))
    assert config.store == "/home/ada/mes résultats $(x)/store"
    assert config.upstream == ("s3://group/a b",)


def test_a_dump_reads_back_as_the_same_config(load):
    config = load(PLAIN + "machine: {workers: 2}\nupstream: [a, b]\n")
    dump = config.model_dump(mode="json")
    assert dump["studies"][0]["p0"] == [0.1, 0.25]
    assert parse_config(dump) == config == load(json.dumps(dump))


P0 = "p0: [0.1, 0.25]"
# What is replaced, by what, the line at fault, and what the message must say.
FAULTS = [
    ("particles", "partciles", 8, "unknown key 'partciles'; did you mean 'particles'?"),
    ("t_max", "Tmax", 9, "did you mean 't_max'?"),
    ("p0", "pO", 7, "did you mean 'p0'?"),
    ("seed", "sead", 2, "did you mean 'seed'?"),
    ("kind:", "knid:", 6, "did you mean 'kind'?"),
    ("curves", "curve", 6, "kind is 'curve': there is no such kind; did you mean 'curves'?"),
    ("    kind: curves\n", "", 5, "`kind` is missing"),
    ("name: first\n    kind", "kind", 5, "name is missing"),
    ("    t_max", "t_max", 9, "setting of a study"),
    ("t_max: 1000", "seed: 2", 9, "applies to the whole run"),
    ("seed: 7", "workers: 7", 2, "under `machine:`"),
    ("t_max: 1000", "p0: 0.3", 9, "duplicate key 'p0', first given on line 7"),
    (P0, "p0: 0,25", 7, "p0 is '0,25': this is a decimal comma; write 0.25"),
    (P0, "p0: [0,25, 0,3]", 7, "p0: 0,25 looks like a decimal comma; write 0.25"),
    (P0, "p0: [0,1]", 7, "decimal comma; write 0.1"),
    (P0, "p0: [0,1,0,3]", 7, "decimal comma"),
    (P0, "p0: [0,1; 0,3]", 7, "decimal comma"),
    (P0, "p0: {from: 0,1, to: 0,3, count: 3}", 7, "from: 0,1 looks like a decimal comma"),
    (P0, "velocities: [-1,5, 1,5]", 7, "write -1.5"),
    (P0, "p0: {form: 0.1, to: 0.3, count: 3}", 7, "did you mean 'from'?"),
    (P0, "p0: {from: 0, to: 1, count: 1e9}", 7, "p0.count is 1000000000: give at most 100000"),
    (P0, "p0:\n      - 0.1\n      - 1.5", 9, "p0 entry 2 is 1.5: give at most 1"),
    (P0, "p0: 0.1, 0.25", 7, "list in brackets"),
    (P0, "p0: [0.25, 1/4]", 7, "0.25 comes more than once"),
    (P0, "p0: []", 7, "at least one value"),
    (P0, "p0:", 7, "p0 has no value"),
    (P0, "p0: .nan", 7, "p0 is '.nan': write a finite number"),
    (P0, "p0: NaN", 7, "write a finite number"),
    (P0, "p0: yes", 7, "p0 is 'yes': write a number"),
    (P0, "p0: 25%", 7, "0.25, not a percentage"),
    (P0, "p0: 1/0", 7, "write a number"),
    (P0, "epsilon: 2", 7, "epsilon is 2, but it is the slow speed over the fast one; write 0.5"),
    (P0, "p1: 0.3", 5, "epsilon is not set"),
    (P0, "p0: 0.6\n    p_plus: 0.6", 5, "p0 + p_plus is at least 1.2"),
    (P0, "p0: &r {from: 0.1, to: 0.2, count: 999}\n    p1: *r", 5, "998,001 points"),
    (P0, "spacing: poison", 7, "did you mean 'poisson'?"),
    ("1e8", "100,000,000", 8, "write 100000000"),
    ("1e8", "3×10^8", 8, "write 3e8"),
    ("1e8", "[1e8]", 8, "a single number"),
    ("t_max: 1000", "t_max: 1,000", 9, "ambiguous"),
    ("t_max: 1000", "t_max: 1:30", 9, "t_max is '1:30'"),
    ("t_max: 1000", "t_max: 1e11", 9, "give at most 1e+10"),
    ("seed: 7", "seed: -1", 2, "seed is -1: give at least 0"),
    ("seed: 7", "seed: 1.5", 2, "whole number"),
    ("first", "../first", 5, "safe folder name"),
    ("first", "my study", 5, "safe folder name"),
    ("first", "x" * 200, 5, "120 bytes"),
    *(("first", name, 5, "is taken") for name in ("Store", "report.html", "logs", "reference")),
    ("1000\n", "1000\n  - {name: FIRST, kind: curves}\n", 10, "duplicate of study 1"),
    ("seed: 7", "store: out/first/store", 5, "overlaps the store"),
    ("seed: 7", "upstream: [./out/x/../first]", 5, "overlaps the store"),
    ("out\nstudies:\n  - name: first", "a\nstore: a\nstudies:\n  - name: batches", 6, "overlaps"),
    ("seed: 7", "store: gs://bucket", 2, "s3://"),
    ("seed: 7", "store: $SCRATCH/store", 2, "not expanded"),
    ("results: out", "results: s3://bucket", 3, "only a store can be a URL"),
    ("results: out", r"results: C:\Users\ada", 3, "Windows path"),
    ("  - name", "    name", 4, "starting with a dash"),
    ("    t_max", "\tt_max", 9, "indented with a tab"),
    ("    t_max", "\xa0\xa0\xa0\xa0t_max", 9, "no-break space"),
    ("t_max: 1000", "t_max:1000", 9, "space after its colon"),
    ("t_max: 1000", "t_max = 1000", 9, "write `key: value`"),
    ("0.25]", "0.25", 7, "not valid YAML"),
    ("results: out", "---\nresults: out", 4, "second YAML document"),
    ("seed: 7", "seed: !!python/name:os.getpid ''", 2, "has the tag"),
    ("seed: 7", "seed: &loop [*loop]", 2, "needs a complete &loop"),
    ("seed: 7", "seed: " + "[" * 30 + "]" * 30, 2, "nest over 20 deep"),
    ("seed: 7", "seed: \x01", 2, "U+0001"),
]


@pytest.mark.parametrize(("old", "new", "line", "says"), FAULTS, ids=[f[1][:30] for f in FAULTS])
def test_a_fault_is_placed_and_explained(load, path, old, new, line, says):
    with pytest.raises(InputError) as raised:
        load(edited(old, new))
    first = str(raised.value).splitlines()[0]
    assert first.startswith(f"{path}, line {line}: ")
    assert says in first


def test_several_faults_are_reported_together(load):
    with pytest.raises(InputError) as raised:
        load(edited("seed: 7", "seed: x").replace("1e8", "0"))
    assert [line.split(": ")[0][-6:] for line in str(raised.value).splitlines()] == [
        "line 2",
        "line 8",
    ]


BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("content", "says"),
    [
        pytest.param("# nothing\n", "is empty", id="empty"),
        pytest.param("- name: a", "holds a list", id="list"),
        pytest.param("seed: 1", "studies is missing", id="no studies"),
        pytest.param("studies: []", "at least one study", id="empty studies"),
        pytest.param(edited("out", "été").encode("cp1252"), "line 3.*UTF-8", id="code page"),
        pytest.param(PLAIN + "#" * 2_000_000, "limit of 2 MB", id="large"),
        pytest.param(BOMB, "over 500,000 values", id="alias bomb"),
    ],
)
def test_a_file_that_is_no_config_is_refused(load, content, says):
    with pytest.raises(InputError, match=says):
        load(content)


def test_a_path_that_is_no_file_is_refused(path):
    with pytest.raises(InputError, match="no such file"):
        load_config(path)
    with pytest.raises(InputError, match="is a folder"):
        load_config(path.parent)


def test_a_store_linked_into_a_studys_folder_is_refused(load, tmp_path):
    (tmp_path / "link").symlink_to("out/first/data")
    with pytest.raises(InputError, match="overlaps the store link"):
        load(edited("seed: 7", "store: link"))


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("edits") / "config.yaml"


PIECES = [*"[]{},:-&*!|>'\"#?%@ \t\n\x85\u2028~0.eé", "null", "<<: ", ": ", "- ", "\n    "]


@given(st.lists(st.tuples(st.integers(0, len(PLAIN)), st.integers(0, 6), st.sampled_from(PIECES))))
def test_any_slip_of_the_hand_gives_a_config_or_a_message(scratch, edits):
    text = PLAIN
    for position, removed, piece in edits:
        text = text[:position] + piece + text[position + removed :]
        scratch.write_text(text, encoding="utf-8")
        with suppress(InputError):
            config = load_config(scratch)
            assert parse_config(config.model_dump(mode="json")) == config


@pytest.mark.parametrize("indent", ["", "  "])
def test_a_machine_file_may_have_its_heading_or_not(load, indent):
    lines = ["cluster: slurm", "workers: 8", "walltime: 1:30:00", "account: 0042"]
    text = "machine:\n" * bool(indent) + "".join(f"{indent}{line}\n" for line in lines)
    machine = load(text, load_machine)
    assert (machine.workers, machine.walltime, machine.account) == (8, "1:30:00", "0042")


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("machine:\n  wokers: 8", "line 2: unknown key 'wokers'; did you mean 'workers'"),
        ("cluster: SLURN", "line 1: cluster is 'SLURN': did you mean 'slurm'"),
        ("cluster: condor", "choose from local, existing, slurm, pbs, sge, lsf$"),
        ("tls: {ca: a}", "unknown key 'tls.ca'; choose from ca_file"),
        ("batch_seconds: 0,5", "decimal comma"),
        ("machine: {workers: 8}\nqueue: a", "line 2: queue stands beside"),
        (PLAIN, "it is a config"),
    ],
)
def test_a_bad_machine_file_is_explained(load, text, says):
    with pytest.raises(InputError, match=says):
        load(text, load_machine)


def test_a_mapping_is_refused_under_the_name_of_its_origin():
    with pytest.raises(InputError, match=r"^record: study 'a': p0 is True: write a number"):
        parse_config({"studies": [{"name": "a", "kind": "curves", "p0": True}]}, "record")


def test_loading_imports_nothing_heavy_and_no_other_kind(load, path):
    load(PLAIN)
    script = "import sys, ballistic.config as c; c.load_config(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, path], text=True).split()
    assert not {"numpy", "xarray", "numba", "pandas", "distributed", "boto3"} & set(modules)
    assert {name.split(".")[3] for name in modules if ".kinds." in name} == {"curves"}
