"""A store's files in a bucket of any service that speaks the S3 protocol."""

import os
import threading
import uuid
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ballistic.store.errors import Forbidden, StoreError, StoreFull, Unreachable
from ballistic.store.layout import BATCHES, PARTIAL, shard_of

CONNECTIONS = 16
CONNECT_SECONDS = 4
READ_SECONDS = 10
ATTEMPTS = 3
# Past this many points, whole shards take fewer requests than a listing for each point.
MAX_SINGLE_LISTINGS = 256
_FULL = ("QuotaExceeded", "XMinioStorageFull", "InsufficientStorage")
_CREATING_CLIENT = threading.Lock()


@dataclass(frozen=True, slots=True)
class Bucket:
    """The `Backend` of object storage. The usual AWS settings give endpoint and credentials."""

    name: str
    prefix: str

    @property
    def location(self) -> str:
        return f"s3://{self.name}/{self.prefix}".rstrip("/")

    def exists(self) -> bool:
        with self._client("read") as client:
            page = client.list_objects_v2(Bucket=self.name, Prefix=self._path(""), MaxKeys=1)
        return bool(page.get("Contents"))

    def get(self, key: str, limit: int | None = None) -> bytes | None:
        part = {} if limit is None else {"Range": f"bytes=0-{limit - 1}"}
        with self._client("read") as client:
            try:
                reply = client.get_object(Bucket=self.name, Key=self._path(key), **part)
            except client.exceptions.NoSuchKey:
                return None
            except client.exceptions.ClientError as error:
                if error.response["Error"]["Code"] == "InvalidRange":  # an empty object
                    return b""
                raise
            return reply["Body"].read()

    def put(self, key: str, data: bytes) -> None:
        with self._client("write") as client:
            client.put_object(Bucket=self.name, Key=self._path(key), Body=data)

    def move(self, key: str, new_key: str) -> None:
        if (data := self.get(key)) is not None:
            self.put(new_key, data)
            self._delete(key)

    def keys_near(self, point_ids: Collection[str]) -> list[str]:
        if len(point_ids) > MAX_SINGLE_LISTINGS:
            prefixes = {f"{shard_of(point)}/" for point in point_ids}
        else:
            prefixes = {f"{shard_of(point)}/{point}" for point in point_ids}
        with ThreadPoolExecutor(CONNECTIONS) as pool:
            return [key for listing in pool.map(self._list, prefixes) for key in listing]

    def sizes(self, folder: str) -> dict[str, int]:
        return self._list(f"{folder}/")

    def probe(self) -> None:
        key = f"{BATCHES}/.{uuid.uuid4().hex}{PARTIAL}"
        self.put(key, b"")
        with suppress(Forbidden):  # the right to add objects is all that a run needs
            self._delete(key)

    def _delete(self, key: str) -> None:
        with self._client("write") as client:
            client.delete_object(Bucket=self.name, Key=self._path(key))

    def _list(self, prefix: str) -> dict[str, int]:
        with self._client("read") as client:
            pages = client.get_paginator("list_objects_v2").paginate(
                Bucket=self.name, Prefix=self._path(prefix)
            )
            return {
                entry["Key"].removeprefix(self._path("")): entry["Size"]
                for page in pages
                for entry in page.get("Contents", ())
                if not entry["Key"].endswith("/")
            }

    def _path(self, key: str) -> str:
        return f"{self.prefix}/{key}" if self.prefix else key

    @contextmanager
    def _client(self, action: str) -> Iterator[Any]:
        cause = f"cannot {action} the store {self.location}"
        try:
            import boto3  # noqa: F401
            from botocore.exceptions import BotoCoreError, ClientError
        except ImportError:
            raise StoreError(
                f"{cause}: S3 needs this package's extra `s3`; add it with: pip install boto3"
            ) from None
        settings = frozenset(item for item in os.environ.items() if item[0].startswith("AWS_"))
        try:
            with _CREATING_CLIENT:
                client = _shared_client(os.getpid(), settings)
            yield client
        except ClientError as error:
            raise _explain(error.response, cause) from error
        except (BotoCoreError, ValueError) as error:
            raise Unreachable(
                f"{cause}: {error}. Check the network, AWS_ENDPOINT_URL and AWS_PROFILE"
            ) from error


@lru_cache(maxsize=4)
def _shared_client(process: int, settings: frozenset[tuple[str, str]]) -> Any:
    """Return a client, which is slow to make and must not outlive a fork or new settings."""
    import boto3
    from botocore import UNSIGNED
    from botocore.config import Config

    session = boto3.Session()
    config = Config(
        connect_timeout=CONNECT_SECONDS,
        read_timeout=READ_SECONDS,
        retries={"mode": "standard", "total_max_attempts": ATTEMPTS},
        max_pool_connections=CONNECTIONS,
        # A public bucket needs no account.
        signature_version=None if session.get_credentials() else UNSIGNED,
    )
    return session.client("s3", config=config)


def _explain(response: dict[str, Any], cause: str) -> StoreError:
    code, message = (response.get("Error", {}).get(key, "") for key in ("Code", "Message"))
    cause = f"{cause}: {message.rstrip('.')} ({code})"
    if code in _FULL:
        return StoreFull(f"{cause}. Free some space and run again. Every finished batch is kept")
    if code == "NoSuchBucket":
        return Unreachable(f"{cause}. Create the bucket or correct its name")
    if code in ("AccessDenied", "403"):
        return Forbidden(f"{cause}. Check your AWS credentials and the bucket's policy")
    return Unreachable(f"{cause}. Check the service, AWS_ENDPOINT_URL and your AWS credentials")
