"""Buckets that behave as AWS documents, imitated on loopback. test_copying.py has a real store."""

import base64
import shutil
import threading
from contextlib import suppress
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import pandas as pd
import pytest

from storage import Archive, schemas
from storage.copying import copy_archive
from storage.manifest import update_manifest
from tests.archives import night
from tests.release.fixtures import unpack
from tests.stores import BUCKET, REGION, Store
from tideeof.errors import TideeofError

ADDRESS = f"s3://{BUCKET}/copy"


class ImitatedStore(ThreadingHTTPServer):
    """One bucket, whose objects are the files of a folder. It also answers as its own proxy."""

    request_queue_size = 32

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder = folder
        self.region = REGION
        self.allows_listing = True
        self.takes_chunks = True
        self.forbidden = set()
        self.requests = []


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def respond(self):
        store, target = self.server, urlsplit(self.path)
        store.requests.append((self.path, self.headers))
        bucket, _, key = unquote(target.path).lstrip("/").partition("/")
        is_chunked = "aws-chunked" in self.headers.get("Content-Encoding", "")
        signature = self.headers.get("Authorization")
        if bucket != BUCKET:
            self.refuse(404, "NoSuchBucket")
        elif signature and f"/{store.region}/s3/" not in signature:
            self.refuse(301, "PermanentRedirect", {"x-amz-bucket-region": store.region})
        elif self.command == "PUT" and is_chunked and not store.takes_chunks:
            self.refuse(411, "MissingContentLength")
        elif self.command == "PUT":
            (store.folder / key).write_bytes(self.rfile.read(int(self.headers["Content-Length"])))
            self.send(200)
        elif key not in store.forbidden and (store.folder / key).is_file():
            self.send_file(store.folder / key)
        elif key in store.forbidden or not store.allows_listing:
            self.refuse(403, "AccessDenied")
        elif key:
            self.refuse(404, "NoSuchKey")
        else:
            self.send_listing(dict(parse_qsl(target.query)).get("prefix", ""))

    do_GET = do_HEAD = do_PUT = respond

    def send_file(self, path):
        modified = formatdate(path.stat().st_mtime, usegmt=True)
        self.send(200, path.read_bytes(), {"Last-Modified": modified})

    def send_listing(self, prefix):
        entries = [
            f"<Contents><Key>{prefix}{path.name}</Key></Contents>"
            if path.is_file()
            else f"<CommonPrefixes><Prefix>{prefix}{path.name}/</Prefix></CommonPrefixes>"
            for path in sorted((self.server.folder / prefix).glob("*"))
        ]
        self.send(200, f"<ListBucketResult>{''.join(entries)}</ListBucketResult>".encode())

    def refuse(self, status, code, headers=()):
        body = f"<Error><Code>{code}</Code><Message>Refused</Message></Error>".encode()
        self.send(status, body, {"Connection": "close", **dict(headers)})

    def send(self, status, body=b"", headers=()):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **dict(headers)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("published")
    released = unpack(folder)
    assert night(released.archive, released.source, "2024-01-04T18:30").ok
    copy_archive(Archive(released.archive), str(folder / "bucket/copy"))
    return Archive(released.archive), folder / "bucket"


@pytest.fixture
def store(published, tmp_path, monkeypatch):
    with ImitatedStore(shutil.copytree(published[1], tmp_path / "bucket")) as server:
        Store(server.server_port).use(monkeypatch)
        # Nothing of the developer's own may be found, or asked for.
        for name in ("AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE"):
            monkeypatch.setenv(name, str(tmp_path / "none"))
        for name in (
            "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
            "AWS_CONTAINER_CREDENTIALS_FULL_URI",
            "AWS_WEB_IDENTITY_TOKEN_FILE",
            "AWS_REQUEST_CHECKSUM_CALCULATION",
            "AWS_DEFAULT_REGION",
        ):
            monkeypatch.delenv(name, raising=False)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def assert_reads_as(archive):
    pd.testing.assert_frame_equal(Archive(ADDRESS).read_events(), archive.read_events())
    assert Archive(ADDRESS).days() == archive.days() != []


def test_a_missing_bucket_is_no_empty_archive(store, cli):
    with pytest.raises(TideeofError, match="there is no bucket mistyped"):
        Archive("s3://mistyped/copy").read_detided()
    assert "there is no bucket mistyped" in cli("status", "--archive", "s3://mistyped/copy").err


def test_a_public_copy_needs_no_credentials_and_no_listing(store, published, monkeypatch, cli):
    store.allows_listing = False
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    archive, copy = published[0], Archive(ADDRESS)
    for table in schemas.TABLES:
        reader = f"read_{table.name}"
        pd.testing.assert_frame_equal(getattr(copy, reader)(), getattr(archive, reader)())
    assert copy.read_events("12345").empty  # The store denies its missing file.
    assert copy.bases.current() == archive.bases.current()
    assert cli("status", "--archive", ADDRESS).status == 0
    assert not any("Authorization" in headers for _, headers in store.requests)


def test_an_unlisted_copy_is_followed_as_it_changes(store):
    store.allows_listing = False
    copy, on_disk = Archive(ADDRESS), Archive(store.folder / "copy")
    *kept, last = copy.days()
    on_disk.path(schemas.DETIDED, day=last).unlink()
    update_manifest(on_disk, rescan=True)
    assert copy.days() == kept


@pytest.mark.parametrize("allows_listing", [True, False])
def test_a_forbidden_file_is_not_taken_for_a_missing_one(store, allows_listing):
    store.allows_listing = allows_listing
    store.forbidden = {"copy/health.parquet"}
    with pytest.raises(TideeofError, match=r"health\.parquet \(ACCESS_DENIED"):
        Archive(ADDRESS).read_health()


def test_a_private_copy_is_no_empty_archive(store):
    store.allows_listing = False
    with pytest.raises(TideeofError, match="ACCESS_DENIED"):
        Archive(f"s3://{BUCKET}/private")


@pytest.mark.parametrize("is_region_set", [True, False])
def test_a_bucket_is_followed_to_its_region(store, published, monkeypatch, is_region_set):
    store.region = "eu-north-1"
    if not is_region_set:
        monkeypatch.delenv("AWS_REGION")
    assert_reads_as(published[0])


@pytest.mark.parametrize(
    ("variables", "is_proxied"),
    [
        ({"http_proxy": "http://me:p%40ss@{}"}, True),
        ({"ALL_PROXY": "me:p%40ss@{}", "NO_PROXY": "elsewhere.test"}, True),
        ({"https_proxy": "http://{}"}, False),
        ({"http_proxy": "http://{}", "NO_PROXY": ".localhost"}, False),
        ({"ALL_PROXY": "socks5://{}"}, False),
    ],
    ids=str,
)
def test_the_proxy_variables_are_obeyed(store, published, monkeypatch, variables, is_proxied):
    # A name that is not exempt as loopback is, yet that Arrow's curl never looks up.
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", f"http://store.localhost:{store.server_port}")
    for name, value in variables.items():
        monkeypatch.setenv(name, value.format(f"127.0.0.1:{store.server_port}"))
    assert Archive(ADDRESS).simulated
    # A proxy is sent the whole address.
    assert {target.startswith("http://") for target, _ in store.requests} == {is_proxied}
    password = f"Basic {base64.b64encode(b'me:p@ss').decode()}" if is_proxied else None
    assert store.requests[-1][1].get("Proxy-Authorization") == password


def test_an_unusable_proxy_is_named_without_its_password(store, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", f"http://store.localhost:{store.server_port}")
    monkeypatch.setenv("http_proxy", "http://me:hush")
    with pytest.raises(TideeofError, match="the proxy's address is unusable") as refusal:
        Archive(ADDRESS)
    assert "hush" not in str(refusal.value)


def test_a_store_that_refuses_chunks_gets_a_remedy_that_works(store, monkeypatch):
    def write():
        folder = Archive(ADDRESS).folder
        folder.write(folder.root / "note.txt", b"whole")

    store.takes_chunks = False
    with pytest.raises(TideeofError, match="set AWS_REQUEST_CHECKSUM_CALCULATION=when_required"):
        write()
    monkeypatch.setenv("AWS_REQUEST_CHECKSUM_CALCULATION", "when_required")
    write()
    assert (store.folder / "copy/note.txt").read_bytes() == b"whole"
