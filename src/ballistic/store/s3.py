"""A store's files in a bucket of any service that speaks the S3 protocol."""

import base64
import hashlib
import threading
import uuid
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ballistic.store.errors import Forbidden, StoreError
from ballistic.store.layout import BATCHES, PARTIAL, shard_of
from ballistic.store.s3_client import CONNECTIONS, Reply, error_code, send

# For a service that has never answered, whose address is more likely wrong than out of order.
ATTEMPTS = 3
# Past this many points, whole shards take fewer requests than a listing for each point.
MAX_SINGLE_LISTINGS = 256


@dataclass(slots=True)
class Bucket:
    """The `Backend` of object storage. The usual AWS settings give endpoint and credentials."""

    name: str
    prefix: str
    _has_answered: bool = field(default=False, compare=False, repr=False)

    @property
    def location(self) -> str:
        return f"s3://{self.name}/{self.prefix}".rstrip("/")

    def exists(self) -> bool:
        return self._first_path("") is not None

    def get(self, key: str, limit: int | None = None) -> bytes | None:
        part = {} if limit is None else {"Range": f"bytes=0-{limit - 1}"}

        def download(client: Any) -> bytes | None:
            try:
                return client.get_object(**self._object(key), **part)["Body"].read()
            except client.exceptions.ClientError as error:
                if error_code(error) == "NoSuchKey":
                    return None
                if error_code(error) == "InvalidRange":  # an empty object
                    return b""
                raise

        try:
            return self._send("read", download)
        except Forbidden:
            # A service tells that a key is absent only to those who may list the whole bucket.
            # An account that may not list this key either is refused here, for good.
            if self._first_path(key) != self._path(key):
                return None
        return self._send("read", download)  # another writer may have added it meanwhile

    def put(self, key: str, data: bytes) -> None:
        # The one checksum that every service takes, and that a bucket with locks demands.
        md5 = base64.b64encode(hashlib.md5(data, usedforsecurity=False).digest()).decode()
        where = self._object(key)
        self._send("write", lambda client: client.put_object(**where, Body=data, ContentMD5=md5))

    def move(self, key: str, new_key: str) -> None:
        if (data := self.get(key)) is not None:
            self.put(new_key, data)
            self.delete(key)

    def keys_near(self, point_ids: Collection[str]) -> list[str]:
        if len(point_ids) > MAX_SINGLE_LISTINGS:
            prefixes = {f"{shard_of(point)}/" for point in point_ids}
        else:
            prefixes = {f"{shard_of(point)}/{point}" for point in point_ids}
        over = threading.Event()
        with ThreadPoolExecutor(CONNECTIONS) as pool:
            try:
                listings = pool.map(partial(self._list, abandoned=over.is_set), prefixes)
                return [key for listing in listings for key in listing]
            finally:
                over.set()  # after a failure or Ctrl-C, no thread sits out an outage

    def sizes(self, folder: str) -> dict[str, int]:
        return self._list(f"{folder}/")

    def probe(self) -> None:
        key = f"{BATCHES}/.{uuid.uuid4().hex}{PARTIAL}"
        self.put(key, b"")
        # The right to add objects is all that a run needs, and services refuse in many ways.
        with suppress(StoreError):
            self.delete(key, abandoned=lambda: True)

    def delete(self, key: str, **options: Any) -> None:
        where = self._object(key)
        self._send("delete from", lambda client: client.delete_object(**where), **options)

    def _first_path(self, prefix: str) -> str | None:
        where = {"Bucket": self.name, "Prefix": self._path(prefix)}
        page = self._send("read", lambda client: client.list_objects_v2(**where, MaxKeys=1))
        return next((entry["Key"] for entry in page.get("Contents", ())), None)

    def _list(self, prefix: str, **options: Any) -> dict[str, int]:
        def listing(client: Any) -> dict[str, int]:
            pages = client.get_paginator("list_objects_v2").paginate(
                Bucket=self.name, Prefix=self._path(prefix)
            )
            return {
                entry["Key"].removeprefix(self._path("")): entry["Size"]
                for page in pages
                for entry in page.get("Contents", ())
                if not entry["Key"].endswith("/")
            }

        return self._send("read", listing, **options)

    def _path(self, key: str) -> str:
        return f"{self.prefix}/{key}" if self.prefix else key

    def _object(self, key: str) -> dict[str, str]:
        return {"Bucket": self.name, "Key": self._path(key)}

    def _send(self, action: str, request: Callable[[Any], Reply], **options: Any) -> Reply:
        cause = f"cannot {action} the store {self.location}"
        limit = None if self._has_answered else ATTEMPTS
        reply = send(request, cause, attempts_to_connect=limit, **options)
        self._has_answered = True
        return reply
