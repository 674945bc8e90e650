"""One module per study kind or topic, each with ``findings(evidence) -> Iterator[Finding]``."""
