"""The blind search on the symmetric model, whose tricritical point is (1/4, 3/8)."""

STUDY: dict = {
    "name": "phase-diagram",
    "kind": "phase-diagram",
    "v_plus": 1,
    "particles": 2.5e8,
    "divisions": 2,
}
SEEDS = 20
TRUTHS: list[tuple[str, dict, float]] = [
    ("p0_critical", {"v_plus": 1.0}, 1 / 4),
    ("p_plus_critical", {"v_plus": 1.0}, 3 / 8),
]
FIRST_SEED = 40_001
