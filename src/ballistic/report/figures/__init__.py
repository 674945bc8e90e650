"""One module per study kind, each with ``draw(study, result) -> Iterator[Plate]``."""
