"""The address at which a queue's workers find the scheduler."""

import ipaddress
import socket
from collections.abc import Callable

import psutil

from ballistic.compute.clusters import LOOPBACK
from ballistic.errors import BallisticError


def scheduler_host(chosen: str | None, nodes: Callable[[], set[str]]) -> str:
    """Return the `chosen` host or our own name, if the nodes that `nodes` lists can reach it."""
    own = socket.gethostname()
    name = chosen or own
    try:
        address = socket.gethostbyname(name)
    except (OSError, UnicodeError):
        fault = "has no address"
    else:
        if not ipaddress.ip_address(address).is_loopback or chosen in (address, "localhost"):
            return name
        fault = f"stands for the loopback address {address}, which no other node can reach"
    listed = nodes()
    if listed and listed <= {own.partition(".")[0], "localhost"}:
        return LOOPBACK
    raise BallisticError(f"the scheduler's host name, {name}, {fault}; {network_remedy()}")


def network_remedy() -> str:
    """Say how to choose a network, and which ones this machine has."""
    choices = [
        f"{interface} at {entry.address}"
        for interface, entries in psutil.net_if_addrs().items()
        for entry in entries
        if entry.family == socket.AF_INET and not ipaddress.ip_address(entry.address).is_loopback
    ]
    return (
        "set `interface` or `host` to a network that the compute nodes share with this machine, "
        f"which has {', '.join(choices) or 'only loopback'}"
    )
