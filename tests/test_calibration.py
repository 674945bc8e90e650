import sys
from pathlib import Path

import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).parents[1]))

from calibration import table


@pytest.mark.parametrize(("error", "verdict"), [(1, "passes"), (0.7, "too small"), (5, "inflated")])
def test_calibration_fails_errors_that_are_too_small_or_too_large(error, verdict):
    misses = np.random.default_rng(1).normal(size=400)
    runs = [
        [table.Outcome("a", 1, miss, error, True), table.Outcome("refused", 1, miss, 1, miss > 1)]
        for miss in misses
    ]
    rows = table.summarise("critical_point", runs)
    assert verdict in rows[0].verdict
    assert not rows[1].passes
    once = table.replace_rows("# Title\n", "critical_point", rows)
    assert table.replace_rows(once, "critical_point", rows) == once
