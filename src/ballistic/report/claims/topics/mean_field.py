"""The closed forms of mean-field theory, against the integrated rate equations."""

from collections.abc import Iterator

from ballistic.report.claims.claim import Claim, Finding, Standing, Topic
from ballistic.report.claims.evidence import Evidence
from ballistic.report.claims.rule import Quoted

KIND = "mean-field"
TOPICS = {2: Topic.MEAN_FIELD_1D, 3: Topic.MEAN_FIELD_D}
RELATIVE_RESOLUTION = 1e-3
# What the paper prints for each case. The value in the case's own conditions is ours.
PRINTED = {
    "mobile_ratio": "Ψ = a·coth[coth⁻¹(Ψ(0)/a) − ay]",
    "stationary_phase_width": "the argument of coth goes to zero",
    "stationary_residue": "c₀(0)·exp(−2c±(0)/c₀(0))",
    "mover_amplitude": "G(λ)",
    "separatrix_symmetric": "1/t³",
    "separatrix_right": "t^(−1−2/v)",
    "separatrix_left": "t^(−1−2v)",
    "residue_bound": "≥ c₀(0)·exp(−2Σc_j(0)/c₀(0))",
    **{f"six_velocity_alpha_{k}": "v_k/v₁" for k in (1, 2, 3)},
    "mean_relative_speed": "F(ε)",
    "stationary_impurity_alpha_2d": "π/4",
    "stationary_impurity_alpha_3d": "3/4",
    "impurity_alpha": "Ω(R + R_I)·F(ε)/(Ω(2R)·F(1))",
    "threshold_radius": "≅ 3.42673",
    "stationaries_persist": "c₀(0)·[1 + (λ − 1)·c(0)/c₀(0)]^(−1/(λ−1))",
    "stationaries_critical": "t^(−1)",
    "stationaries_vanish": "t^(−1/λ)",
    "two_speed_slow_dominates": "t^(−μ) for 1 < ν < μ",
    "two_speed_bistable_slow": "t^(−μ)",
    "two_speed_bistable_fast": "t^(−μ/ν)",
    "two_speed_fast_dominates": "t^(−μ/ν)",
    "two_speed_coexistence": "t^(−1)",
    "equal_radius_alpha": "v₁/4v_j + 3v_j/4v₁",
}
CORRECTIONS = {
    "threshold_radius": "λ₃ is printed with √24 in place of F(1) = 4/3, which gives 4/√3 − 1.",
    "two_speed_slow_dominates": "μ and ν are swapped in the printed condition.",
}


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
        return Claim(topic, statement, Quoted.at_least(value, PRINTED[name]))
    paper = Quoted.formula(value, PRINTED[name])
    if name == "threshold_radius":
        paper = Quoted.written(PRINTED[name])
    note = CORRECTIONS.get(name, "")
    standing = Standing.MISPRINT if note else Standing.CLAIM
    return Claim(topic, statement, paper, value, RELATIVE_RESOLUTION * value, note, standing)
