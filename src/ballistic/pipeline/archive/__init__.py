"""One file for a data repository: results, with all that is needed to make them again."""
