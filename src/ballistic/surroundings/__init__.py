"""The machine that a run finds itself on: its limits, its streams and others' settings.

Every command starts here, so only the standard library is imported at the top of a module.
"""
