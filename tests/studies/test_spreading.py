import math
import os

import pytest

from ballistic.errors import BallisticError
from ballistic.studies.spreading import spread, spreading_over


def test_other_processes_give_the_same_results_in_order():
    calls = [(n, 3) for n in range(40)]
    assert list(spread(os.getpid, [()])) == [os.getpid()]
    with spreading_over(2):
        assert list(spread(math.comb, iter(calls))) == [math.comb(*call) for call in calls]
        assert os.getpid() not in spread(os.getpid, [()])


def test_a_failure_reaches_the_caller():
    with spreading_over(2):
        with pytest.raises(ZeroDivisionError):
            list(spread(divmod, [(1, 1), (1, 0)]))
        with pytest.raises(BallisticError, match="lower --cores"):
            list(spread(os._exit, [(1,)]))
