"""The closed forms of mean-field theory, against the integrated rate equations."""

from collections.abc import Iterator

from ballistic.report.claims.claim import Claim, Finding, Topic
from ballistic.report.claims.evidence import Evidence
from ballistic.report.claims.rule import Quoted

KIND = "mean-field"
TOPICS = {2: Topic.MEAN_FIELD_1D, 3: Topic.MEAN_FIELD_D}
RELATIVE_RESOLUTION = 1e-3


def findings(evidence: Evidence) -> Iterator[Finding]:
    datasets = (output.result.datasets.get("closed_forms") for output in evidence.outputs(KIND))
    # The cases depend on no setting, so any study's list of them will do.
    cases = next((dataset for dataset in datasets if dataset is not None), None)
    if cases is None:
        return
    columns = (
        cases[key].values.tolist() for key in ("case", "section", "statement", "closed_form")
    )
    for name, section, statement, value in zip(*columns, strict=True):
        yield from _claim(name, TOPICS[section], statement, value).against(
            evidence.rows(KIND, name)
        )


def _claim(name: str, topic: Topic, statement: str, value: float) -> Claim:
    if name == "residue_bound":
        return Claim(topic, statement, Quoted.at_least(value))
    paper, note = Quoted.formula(value), ""
    if name == "threshold_radius":
        paper = Quoted.written("3.42673")
        note = "A misprint: λ₃ is printed with √24 in place of F(1) = 4/3, which gives 4/√3 − 1."
    elif name.startswith("two_speed"):
        note = "The printed inequalities are garbled; these follow from the rate equations."
    return Claim(topic, statement, paper, value, RELATIVE_RESOLUTION * value, note)
