"""The names inside an archive. Unpacked, it is a project with its configs and results."""

FORMAT = 1
#: The format, and the studies of each config.
INDEX = "ballistic-archive.json"
CHECKSUMS = "SHA256SUMS"
README = "README.md"
VERSIONS = "versions.json"
RESULTS = "results"
STORE = "store"


def numbered(stem: str, index: int) -> str:
    """Name a config or its folder of plug-ins. Studies that differ in seed or style need several.

    >>> numbered("config", 0), numbered("plugins", 1)
    ('config', 'plugins-2')
    """
    return f"{stem}-{index + 1}" if index else stem
