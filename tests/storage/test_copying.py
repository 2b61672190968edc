"""--publish-to, with a folder and with a real S3 server on loopback."""

import os
import pickle
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pandas as pd
import pytest
from fsspec.implementations.arrow import ArrowFSWrapper

from storage import Archive, schemas
from storage.bucket import Bucket, check_address
from storage.copying import copy_archive
from storage.files import Folder
from tests.archives import Recorder, night
from tests.release.fixtures import NEXT_NIGHT, unpack
from tests.stores import ACCESS_KEY, BUCKET, SECRET_KEY, Store, running_store, store_that_is_down
from tideeof.errors import TideeofError

PRIVATE = ("raw", "state", "damaged", "flag_overrides.csv", ".")
KILLED_COPY = """
import itertools, os, signal, sys
from storage import Archive
from storage.copying import copy_archive

archive, copy = map(Archive, sys.argv[1:])
write, count = type(copy.folder).write, itertools.count()

def doomed(folder, path, content):
    if folder == copy.folder and next(count) == 9:
        os.kill(os.getpid(), signal.SIGKILL)
    return write(folder, path, content)

type(copy.folder).write = doomed
copy_archive(archive, sys.argv[2])
"""


def files_under(root, leaving_out):
    paths = {path.relative_to(root).as_posix(): path for path in Path(root).rglob("*")}
    return {
        name: path.read_bytes()
        for name, path in paths.items()
        if path.is_file() and not name.startswith(leaving_out)
    }


def published(root):
    return files_under(root, PRIVATE)


def about_the_data(output):
    """Less the address, and the record of runs that `status` opens with, which is not copied."""
    return output.split("\nStation ", 1)[-1].partition("  Archive")[0]


@dataclass(frozen=True)
class Destination:
    address: str
    store: Store | None

    def files(self):
        return self.store.objects(self.address) if self.store else files_under(self.address, ".")

    def put(self, name, content):
        folder = Archive(self.address).folder
        folder.write(folder.root / name, content)

    @contextmanager
    def down(self):
        if self.store:
            with store_that_is_down() as nobody, pytest.MonkeyPatch.context() as patch:
                nobody.use(patch)
                yield
        else:
            away = Path(self.address).rename(f"{self.address}.away")
            Path(self.address).touch()
            yield
            Path(self.address).unlink()
            away.rename(self.address)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with running_store(tmp_path_factory.mktemp("s3")) as store:
        yield store


@pytest.fixture(params=["folder", pytest.param("bucket", marks=pytest.mark.s3)])
def destination(request, tmp_path, monkeypatch):
    if request.param == "folder":
        return Destination(str(tmp_path / "copy"), None)
    store = request.getfixturevalue("store")
    store.use(monkeypatch)
    return Destination(f"s3://{BUCKET}/{tmp_path.name}/a copy", store)


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """The source, and an archive as two nights in turn leave it."""
    folder = tmp_path_factory.mktemp("nights")
    released = unpack(folder)
    assert night(released.archive, released.source, "2024-01-04T18:30", report=True).ok
    shutil.copytree(released.archive, folder / "second")
    assert night(folder / "second", released.source, NEXT_NIGHT).ok
    return released.source, released.archive, folder / "second"


@pytest.fixture
def archive(nights, tmp_path):
    return Archive(shutil.copytree(nights[1], tmp_path / "archive"))


@pytest.fixture
def sent(archive, monkeypatch):
    """The paths written to any destination, in order."""
    paths = []
    for kind in (Folder, Bucket):

        def write(folder, path, content, real=kind.write, **options):
            if folder != archive.folder:
                paths.append(path.relative_to(folder.root).as_posix())
            return real(folder, path, content, **options)

        monkeypatch.setattr(kind, "write", write)
    return paths


def test_a_copy_reads_back_equal(archive, destination, cli):
    copied = copy_archive(archive, destination.address)
    files = destination.files()
    assert files == published(archive.root)
    assert {"reports/index.html", "bases/index.json", "manifest.parquet"} < files.keys()
    assert (copied.files, copied.bytes) == (len(files), sum(map(len, files.values())))

    copy = Archive(destination.address)
    for table in schemas.TABLES:
        reader = f"read_{table.name}"
        pd.testing.assert_frame_equal(getattr(copy, reader)(), getattr(archive, reader)())
    span = ("99002", "2023-12-31T12:00", "2024-01-02")
    pd.testing.assert_frame_equal(copy.read_detided(*span), archive.read_detided(*span))
    assert (copy.simulated, copy.bases.current().id) == (True, archive.bases.current().id)
    for command in (["status"], ["export", "--station", 99001], ["verify"]):
        here, there = (cli(*command, "--archive", each.location) for each in (archive, copy))
        assert there.status == 0
        assert about_the_data(there.out) == about_the_data(here.out)

    # DuckDB would download its own S3 extension, so it borrows Arrow's client.
    database = duckdb.connect(config={"autoinstall_known_extensions": False})
    if destination.store:
        database.register_filesystem(ArrowFSWrapper(destination.store.client()))
    here, there = (
        database.read_parquet(f"{each.location}/detided/*/*.parquet").order("all").to_arrow_table()
        for each in (archive, copy)
    )
    assert len(there) == len(archive.read_detided())
    assert there.equals(here)


def test_a_second_night_sends_only_what_changed(archive, destination, nights, sent):
    copy_archive(archive, destination.address)
    before = published(archive.root)
    sent.clear()
    assert copy_archive(archive, destination.address).files == 0
    assert sent == []

    assert night(
        archive.root, nights[0], NEXT_NIGHT, report=True, publish_to=destination.address
    ).ok
    after = published(archive.root)
    assert sorted(sent) == sorted(name for name in after if after[name] != before.get(name))
    assert sent[-1] == "manifest.parquet"
    assert "detided/2023/2023-12-20.parquet" not in sent
    assert destination.files() == after


def test_a_store_that_is_down_fails_the_copy_only(archive, destination, nights):
    copy_archive(archive, destination.address)
    before, listener = destination.files(), Recorder()
    with destination.down():
        summary = night(
            archive.root, nights[0], NEXT_NIGHT, listener, publish_to=destination.address
        )
    [problem] = summary.problems
    assert problem.startswith("the copy is behind")
    assert summary.days_published
    assert [each.problems for each in listener.announced] == [summary.problems]
    assert destination.files() == before

    assert night(
        archive.root, nights[0], NEXT_NIGHT, report=True, publish_to=destination.address
    ).ok
    assert destination.files() == published(archive.root) != before


def test_a_killed_copy_is_made_good_even_if_the_archive_goes_back(archive, destination, nights):
    copy_archive(archive, destination.address)
    before = destination.files()

    def become(other):
        shutil.copytree(other, archive.root, dirs_exist_ok=True)

    become(nights[2])
    command = [sys.executable, "-c", KILLED_COPY, archive.location, destination.address]
    assert subprocess.run(command, check=False).returncode == -signal.SIGKILL
    assert destination.files() != before
    assert destination.files()["manifest.parquet"] == before["manifest.parquet"]

    for name in published(nights[2]).keys() - before.keys():
        (archive.root / name).unlink()
    become(nights[1])
    copy_archive(archive, destination.address)
    assert destination.files() == before


def test_only_what_we_wrote_is_ever_removed(archive, destination):
    theirs = {"notes.txt": b"mine", "reports/theirs.html": b"<p>", "events/1.parquet": b"?"}
    for name, content in theirs.items():
        destination.put(name, content)
    page = archive.reports / "withdrawn.html"
    page.write_text("soon gone")
    copy_archive(archive, destination.address)
    assert "reports/withdrawn.html" in destination.files()
    page.unlink()
    copy_archive(archive, destination.address)
    assert destination.files() == published(archive.root) | theirs


def test_without_its_manifest_a_copy_is_sent_again(archive, destination):
    copy_archive(archive, destination.address)
    destination.put("detided/2023/2023-12-20.parquet", b"spoilt")
    destination.put("reports/index.html", b"spoilt")
    copy = Archive(destination.address)
    copy.folder.remove(copy.root / "manifest.parquet")
    copy_archive(archive, destination.address)
    assert destination.files() == published(archive.root)


def test_damage_does_not_spread_to_the_copy(archive, tmp_path):
    (archive.root / "health.parquet").write_bytes(b"spoilt")
    with pytest.raises(TideeofError, match=r"health\.parquet is damaged"):
        copy_archive(archive, str(tmp_path / "copy"))
    assert {"health.parquet", "manifest.parquet"}.isdisjoint(published(tmp_path / "copy"))


def test_a_lost_manifest_does_not_empty_the_copy(archive, tmp_path):
    copy_archive(archive, str(tmp_path / "copy"))
    before = published(tmp_path / "copy")
    (archive.root / "manifest.parquet").unlink()
    with pytest.raises(TideeofError, match=r"manifest\.parquet is damaged"):
        copy_archive(archive, str(tmp_path / "copy"))
    assert published(tmp_path / "copy") == before


def test_no_archive_is_overwritten(archive, nights, tmp_path):
    Archive(tmp_path / "real").declare(simulated=False)
    for address in (archive.root, archive.reports / "copy", nights[2], tmp_path / "real"):
        with pytest.raises(TideeofError, match="--publish-to"):
            copy_archive(archive, str(address))


@pytest.mark.parametrize(
    "address",
    [
        "s3://key:hush@bucket/x",
        "s3://key:a/hush@bucket",
        "s3://bucket?secret_key=hush",
        "gs://hush",
    ],
)
def test_an_address_with_a_secret_is_refused_and_not_repeated(address):
    with pytest.raises(TideeofError) as refusal:
        check_address(address)
    assert "hush" not in str(refusal.value)


@pytest.mark.parametrize("address", ["s3://", "s3://bucket/../x", "s3://a bucket/x"])
def test_a_malformed_address(address):
    with pytest.raises(TideeofError, match="write s3://bucket/prefix"):
        check_address(address)


@pytest.mark.parametrize("address", ["s3://bucket/a/b/", "S3://bucket/a/b", "s3a://bucket/a/b"])
def test_spellings_of_one_address(address):
    assert check_address(address) == check_address(os.fspath(Path(address))) == "s3://bucket/a/b"


@pytest.mark.s3
def test_a_bucket_is_never_the_working_archive(store, nights, monkeypatch, tmp_path, cli):
    store.use(monkeypatch)
    monkeypatch.chdir(tmp_path)
    result = cli("run", "--archive", f"s3://{BUCKET}/working", "--source", nights[0])
    assert result.status != 0
    assert "can only be read" in result.err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.s3
def test_a_missing_bucket_is_named(store, archive, monkeypatch):
    store.use(monkeypatch)
    with pytest.raises(TideeofError, match="there is no bucket mistyped"):
        Archive("s3://mistyped/copy")
    with pytest.raises(TideeofError, match="there is no bucket mistyped"):
        copy_archive(archive, "s3://mistyped/copy")


@pytest.mark.s3
def test_credentials_are_written_nowhere(store, archive, nights, monkeypatch, caplog):
    store.use(monkeypatch)
    address = f"s3://{BUCKET}/secrets"
    assert night(archive.root, nights[0], NEXT_NIGHT, publish_to=address).ok
    written = [*files_under(archive.root, "raw").values(), pickle.dumps(Archive(address))]
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", f"{SECRET_KEY}-wrong")
    summary = night(archive.root, nights[0], NEXT_NIGHT, publish_to=address)
    assert "ACCESS_DENIED" in summary.problems[0]
    for content in (*written, repr(summary).encode(), caplog.text.encode()):
        assert ACCESS_KEY.encode() not in content
        assert SECRET_KEY.encode() not in content
