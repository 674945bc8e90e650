import numpy as np

from ballistic.kernels.jit import kernel
from ballistic.kernels.simd import WIDE, append, load_wide


@kernel
def append_by_every_mask(values, packed):
    end = 0
    for mask in range(1 << WIDE):
        end = append(packed, end, load_wide(values, 0), mask)
    return end


def test_append_keeps_the_chosen_lanes_in_order_for_every_mask():
    values = np.arange(1, WIDE + 1, dtype=np.float32) / 7
    chosen = np.arange(1 << WIDE)[:, None] >> np.arange(WIDE) & 1
    expected = values[np.nonzero(chosen)[1]]
    packed = np.zeros(len(expected) + WIDE, np.float32)
    assert append_by_every_mask(values, packed) == len(expected)
    np.testing.assert_array_equal(packed[: len(expected)], expected)
