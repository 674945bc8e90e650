import dataclasses
import os
import pickle
import socket
import sys
import uuid

import boto3
import pytest
import xarray as xr
from moto.server import ThreadedMotoServer

from ballistic.sampling import Request
from ballistic.store import MissingReplicas, NewerFormat, StoreError, Unreachable, open_store, s3
from ballistic.store.merge import merge
from ballistic.store.verify import verify


@pytest.fixture(scope="module")
def endpoint():
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    yield "http://{}:{}".format(*server.get_host_and_port())
    server.stop()


@pytest.fixture
def client(endpoint, monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    settings = {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    client = boto3.Session().client("s3")
    yield client
    client.close()


@pytest.fixture
def bucket(client):
    name = uuid.uuid4().hex
    client.create_bucket(Bucket=name)
    return name


def keys(client, bucket):
    return [entry["Key"] for entry in client.list_objects_v2(Bucket=bucket).get("Contents", [])]


@pytest.mark.parametrize("prefix", ["", "/group/dépôt 1/"])
def test_batches_go_to_a_bucket_and_come_back(client, bucket, point, sample, prefix):
    store = open_store(f"s3://{bucket}{prefix}")
    assert store.missing(point, 8) == [range(8)]
    assert keys(client, bucket) == []
    store.check_writable()
    store.write(point, sample(0, 5))
    pickle.loads(pickle.dumps(store)).write(point, sample(3, 8))
    assert len(keys(client, bucket)) == 3
    xr.testing.assert_equal(store.read(point, 8), sample(0, 8))
    assert store.points().loc[point.id, "replicas"] == 8


def test_many_points_are_planned_from_whole_shards(bucket, point, sample, monkeypatch):
    monkeypatch.setattr(s3, "MAX_SINGLE_LISTINGS", 2)
    store = open_store(f"s3://{bucket}")
    points = [dataclasses.replace(point, seed=seed) for seed in range(4)]
    for stop, each in enumerate(points, start=1):
        store.write(each, sample(0, stop))
    missing = store.missing_many(Request(each, 3) for each in points)
    assert missing == [[range(1, 3)], [range(2, 3)], [], []]


def test_a_damaged_object_is_set_aside(client, bucket, point, sample):
    store = open_store(f"s3://{bucket}")
    batch = store.write(point, sample(0, 4))
    client.put_object(Bucket=bucket, Key=f"batches/{batch[:2]}/{batch}.zip", Body=b"")
    assert len(verify(store.location).problems) == 1
    assert store.points().empty
    with pytest.raises(MissingReplicas):
        store.read(point, 4)
    assert store.missing(point, 4) == [range(4)]
    assert keys(client, bucket)[-1].startswith(f"damaged/{batch}")


def test_a_folder_merged_into_a_bucket_serves_as_upstream(tmp_path, bucket, store, point, sample):
    store.write(point, sample(0, 6))
    assert merge([store.location], f"s3://{bucket}/shared").replicas_added == 6
    own = open_store(tmp_path / "own", upstream=[f"s3://{bucket}/shared"])
    xr.testing.assert_equal(own.read(point, 6), sample(0, 6))
    with pytest.raises(Unreachable, match="no store at"):
        open_store(tmp_path / "own", upstream=[f"s3://{bucket}/share"])


def test_a_newer_bucket_is_refused(client, bucket):
    client.put_object(Bucket=bucket, Key="ballistic-store.json", Body=b'{"format": 7}')
    with pytest.raises(NewerFormat, match="format 7"):
        open_store(f"s3://{bucket}")


def test_an_absent_bucket_is_refused(client):
    with pytest.raises(Unreachable, match=r"s3://absent/store.*Create the bucket"):
        open_store("s3://absent/store")


def test_a_service_that_is_down_is_refused(client, monkeypatch):
    monkeypatch.setattr(s3, "ATTEMPTS", 1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(Unreachable, match=r"cannot read the store s3://bucket.*AWS_ENDPOINT"):
            open_store("s3://bucket")


def test_without_the_extra_the_message_names_it(client, monkeypatch):
    monkeypatch.setitem(sys.modules, "boto3", None)
    with pytest.raises(StoreError, match="pip install boto3"):
        open_store("s3://bucket")
