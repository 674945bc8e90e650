"""Imported once by the server from which drawing steps are forked, and by nothing else."""

from contextlib import suppress

from ballistic.surroundings.preloading import preloading

# The step will meet any fault again, and report it.
with preloading(), suppress(Exception):
    from ballistic.cli.drawing import prepare

    prepare()
