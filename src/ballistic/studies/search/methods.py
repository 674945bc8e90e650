"""The ways of measuring, by the name that a study's `method` gives."""

from ballistic.studies.search.base import Search
from ballistic.studies.search.cascade import ByCascade
from ballistic.studies.search.stream import ByStream

METHODS: dict[str, type[Search]] = {"stream": ByStream, "cascade": ByCascade}
