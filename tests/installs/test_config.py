from pathlib import Path
from typing import get_args

from ballistic.config import load_config
from ballistic.studies import study_class, study_kinds


def methods(kind):
    field = study_class(kind).model_fields.get("method")
    return get_args(field.annotation) if field else [None]


def test_the_config_of_the_unpinned_installations_has_every_kind_and_method(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent)
    studies = load_config("every-kind.yaml").studies
    present = {(study.kind, getattr(study, "method", None)) for study in studies}
    assert present == {(kind, method) for kind in study_kinds() for method in methods(kind)}
