"""Requests to an S3 service: the client's settings, trying again, and what a failure means."""

import logging
import os
import platform
import random
import threading
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

from ballistic.store.errors import Forbidden, StoreError, StoreFull, Unreachable

logger = logging.getLogger("ballistic.store")
Reply = TypeVar("Reply")

CONNECTIONS = 16
CONNECT_SECONDS = 4
READ_SECONDS = 10
OUTAGE_SECONDS = 180
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.25, 5.0
QUIET_ATTEMPTS = 4
_FULL = ("QuotaExceeded", "XMinioStorageFull", "InsufficientStorage", "507")
_DENIED = ("AccessDenied", "AllAccessDisabled", "Forbidden", "MethodNotAllowed", "403", "405")
_PASSING_CODES = ("BadDigest", "IncompleteBody", "OperationAborted", "RequestTimeout", "SlowDown")
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504, *range(520, 525))
_CREATING_CLIENT = threading.Lock()


class _Connection(NamedTuple):
    client: Any
    #: The user's AWS_MAX_ATTEMPTS, or the same setting of their profile.
    attempts: int | None
    anonymous: bool


def send(
    request: Callable[[Any], Reply],
    cause: str,
    *,
    attempts_to_connect: int | None = None,
    abandoned: Callable[[], bool] = lambda: False,
) -> Reply:
    """Call ``request(client)``, and again for as long as a passing fault may last.

    botocore's own retries end with a reply's headers, so they miss a body that is cut short.
    `cause` opens any message. `attempts_to_connect` is a limit for a service that may not exist.
    """
    try:
        import boto3  # noqa: F401
        from botocore.exceptions import BotoCoreError, ClientError
        from botocore.parsers import ResponseParserError
        from urllib3.exceptions import HTTPError
    except ImportError:
        raise StoreError(
            f"{cause}: S3 needs this package's extra `s3`; add it with: pip install boto3"
        ) from None
    settings = frozenset(item for item in os.environ.items() if item[0].startswith("AWS_"))
    try:
        with _CREATING_CLIENT:
            connection = _connect(os.getpid(), settings)
    except (BotoCoreError, ValueError) as error:
        raise Unreachable(f"{cause}: {error}. Check AWS_PROFILE and your AWS settings") from error

    spent, longest, attempt = 0.0, FIRST_PAUSE_SECONDS, 0
    while True:
        started, attempt = time.monotonic(), attempt + 1
        try:
            return request(connection.client)
        except (BotoCoreError, ClientError, HTTPError, ResponseParserError, ValueError) as error:
            spent += time.monotonic() - started
            limit = connection.attempts or (attempts_to_connect if _is_silence(error) else None)
            exhausted = attempt >= limit if limit else spent >= OUTAGE_SECONDS
            if exhausted or not _may_pass(error) or abandoned():
                tries = f" in {attempt} attempts over {spent:.0f} s" if attempt > 1 else ""
                raise _explain(error, cause + tries, connection.anonymous) from error
            if attempt == QUIET_ATTEMPTS:
                logger.warning("%s: %s; trying again", cause, _describe(error))
        # At random, so that many workers do not all return at once.
        pause = random.uniform(longest / 2, longest)
        time.sleep(pause)
        spent, longest = spent + pause, min(2 * longest, LONGEST_PAUSE_SECONDS)


def error_code(error: Exception) -> str:
    """Return the service's name for a failure, or else its HTTP status, or else nothing."""
    return str(_reply(error, "Error").get("Code") or _status(error) or "")


@lru_cache(maxsize=4)
def _connect(process: int, settings: frozenset[tuple[str, str]]) -> _Connection:
    """Make a client, which is slow and must not outlive a fork or new settings."""
    import boto3
    import botocore.session
    from botocore.config import Config

    core = botocore.session.get_session()
    session = boto3.Session(botocore_session=core)
    anonymous = session.get_credentials() is None  # a public bucket needs no account
    # Over HTTPS, the default sends checksums as trailers, which many services refuse.
    checksums = {
        name: "when_required"
        for name in ("request_checksum_calculation", "response_checksum_validation")
        if f"AWS_{name.upper()}" not in os.environ and name not in core.get_scoped_config()
    }
    config = Config(
        connect_timeout=CONNECT_SECONDS,
        read_timeout=READ_SECONDS,
        retries={"mode": "standard", "total_max_attempts": 1},
        max_pool_connections=CONNECTIONS,
        signature_version=botocore.UNSIGNED if anonymous else None,
        **checksums,
    )
    try:
        attempts = core.get_config_variable("max_attempts")
    except ValueError:
        raise ValueError("AWS_MAX_ATTEMPTS is not a whole number") from None
    client = session.client("s3", config=config)
    return _Connection(client, None if attempts is None else max(1, attempts), anonymous)


def _reply(error: Exception, part: str) -> dict[str, Any]:
    response = getattr(error, "response", None)
    return (response.get(part) if isinstance(response, dict) else None) or {}


def _status(error: Exception) -> int | None:
    return _reply(error, "ResponseMetadata").get("HTTPStatusCode")


def _is_silence(error: Exception) -> bool:
    """Tell whether no S3 service has spoken. A bare 404 is a gateway's, or a reply cut short."""
    from botocore import exceptions

    silences = exceptions.ConnectionError, exceptions.ReadTimeoutError
    silent = isinstance(error, (*silences, exceptions.ConnectionClosedError))
    return silent or error_code(error) == "404"


def _may_pass(error: Exception) -> bool:
    from botocore import exceptions, parsers
    from urllib3.exceptions import HTTPError

    if _is_silence(error):
        return True
    if code := error_code(error):
        return code not in _FULL and (code in _PASSING_CODES or _status(error) in _PASSING_STATUSES)
    return isinstance(
        error,
        exceptions.HTTPClientError
        | exceptions.IncompleteReadError
        | exceptions.FlexibleChecksumError
        | parsers.ResponseParserError
        | HTTPError,
    )


def _describe(error: Exception) -> str:
    if not (code := error_code(error)):
        return " ".join(str(error).split())[:300]
    message = _reply(error, "Error").get("Message")  # Ceph leaves it empty
    return f"{message.rstrip('.')} ({code})" if message else code


def _explain(error: Exception, cause: str, anonymous: bool) -> StoreError:
    code, cause = error_code(error), f"{cause}: {_describe(error)}"
    if code in _FULL:
        return StoreFull(f"{cause}. Free some space and run again. Every finished batch is kept")
    if code == "NoSuchBucket":
        return Unreachable(f"{cause}. Create the bucket or correct its name")
    if code == "RequestTimeTooSkewed":
        return Unreachable(f"{cause}. Have the clock of {platform.node()} set right")
    if code in _DENIED and anonymous:
        return Forbidden(
            f"{cause}. There are no AWS credentials on {platform.node()}; "
            "set AWS_PROFILE or the key variables, for every worker too"
        )
    if code in _DENIED:
        return Forbidden(f"{cause}. Check your AWS credentials and the bucket's policy")
    if not code or _is_silence(error):
        return Unreachable(f"{cause}. Check the network, AWS_ENDPOINT_URL and AWS_PROFILE")
    if _may_pass(error):
        return Unreachable(f"{cause}. Run again when the service is back, or set AWS_MAX_ATTEMPTS")
    return Unreachable(f"{cause}. Check the service, AWS_ENDPOINT_URL and your AWS credentials")
