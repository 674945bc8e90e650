"""Imported once by the server from which drawing steps are forked, and by nothing else."""

import gc
import signal
from contextlib import suppress

from ballistic.surroundings.settings import hide_library_settings

signal.signal(signal.SIGINT, signal.SIG_IGN)
hide_library_settings()
gc.disable()
with suppress(Exception):  # the step will meet the same fault, and report it
    from ballistic.cli.drawing import prepare

    prepare()
gc.freeze()
gc.enable()
