"""A user's own code: read once, known by its digest, and sent to whichever process needs it."""

from ballistic.plugins.files import FilePlugin
from ballistic.plugins.functions import FunctionPlugin
from ballistic.plugins.plugin import Observable, Plugin, observable
from ballistic.plugins.scope import find_observable, running, using, withheld
from ballistic.plugins.sending import carried, dumps

__all__ = [
    "FilePlugin",
    "FunctionPlugin",
    "Observable",
    "Plugin",
    "carried",
    "dumps",
    "find_observable",
    "observable",
    "running",
    "using",
    "withheld",
]
