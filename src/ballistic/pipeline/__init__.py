"""The steps of the workflow, and what the Snakefile needs to know about them."""
