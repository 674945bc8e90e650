"""Running an estimator with other values of its constants."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from types import ModuleType
from unittest.mock import patch

import numpy as np


@contextmanager
def shaken(seed: int, constants: Mapping[ModuleType, Sequence[str]]) -> Iterator[None]:
    """Multiply each constant by its own random factor, from 1/2 to 2."""
    rng = np.random.default_rng([seed, 1])  # not the stream that draws the data
    with ExitStack() as stack:
        for module, names in constants.items():
            for name in names:
                value = getattr(module, name) * 2 ** rng.uniform(-1, 1)
                stack.enter_context(patch.object(module, name, value))
        yield
