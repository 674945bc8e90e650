import re

import pytest
import yaml
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def manual_plugins(tmp_path, pytestconfig):
    """Write the plug-ins of the manual to `tmp_path`, and return the configs that name them."""
    page = (pytestconfig.rootpath / "docs" / "plugins.md").read_text(encoding="utf-8")
    for code, name in re.findall(r"```python\n(# (\w+\.py)\n.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(code, encoding="utf-8")
    return [*map(yaml.safe_load, re.findall(r"```yaml\n(.*?)```", page, re.DOTALL))]
