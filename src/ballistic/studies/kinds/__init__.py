"""One module or package per study kind, which is found by its name.

Each defines one subclass of `Study`. A package keeps it in `study.py` and exports it.
"""
