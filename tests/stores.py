"""A real S3 server on loopback: SeaweedFS."""

import json
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from pyarrow import fs

ACCESS_KEY, SECRET_KEY = "tideeof-test-access", "tideeof-test-secret"
BUCKET, REGION = "tideeof-tests", "us-east-1"
START_S = 90
NEWER_OPTIONS = {"s3.autoCreateBucket": "false", "s3.port.lance": 0}  # not in every version


@dataclass(frozen=True)
class Store:
    port: int

    @property
    def variables(self):
        """With all of these set, no client looks anywhere but here."""
        return {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.port}",
            "AWS_ENDPOINT_URL_S3": f"http://127.0.0.1:{self.port}",
            "AWS_REGION": REGION,
            "AWS_ACCESS_KEY_ID": ACCESS_KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
            "AWS_SESSION_TOKEN": "",
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def use(self, monkeypatch):
        for name, value in self.variables.items():
            monkeypatch.setenv(name, value)

    def client(self):
        return fs.S3FileSystem(
            access_key=ACCESS_KEY,
            secret_key=SECRET_KEY,
            region=REGION,
            endpoint_override=f"127.0.0.1:{self.port}",
            scheme="http",
            allow_bucket_creation=True,
        )

    def objects(self, address):
        """The content of everything under s3://bucket/prefix, by its path from there."""
        client, prefix = self.client(), address.removeprefix("s3://")
        found = client.get_file_info(fs.FileSelector(prefix, recursive=True))
        paths = [info.path for info in found if info.is_file]
        return {path[len(prefix) + 1 :]: client.open_input_file(path).read() for path in paths}


@contextmanager
def store_that_is_down():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))  # Ours, but not listening.
        yield Store(held.getsockname()[1])


@contextmanager
def running_store(folder):
    weed = shutil.which("weed")
    assert weed, "SeaweedFS is not on PATH; run `make test-s3`"
    identity = {
        "name": "tests",
        "credentials": [{"accessKey": ACCESS_KEY, "secretKey": SECRET_KEY}],
        "actions": ["Admin", "Read", "Write", "List"],
    }
    (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
    services = ("master", "volume", "filer", "s3")
    ports = _free_ports([f"{name}.port{kind}" for name in services for kind in ("", ".grpc")])
    options = ports | {
        "dir": folder,
        "ip": "127.0.0.1",
        "ip.bind": "127.0.0.1",
        "master.telemetry": "false",
        "master.peers": "none",
        "master.volumeSizeLimitMB": 64,
        "volume.max": 32,
        "filer.localSocket": folder / "filer.sock",
        "s3": "true",
        "s3.config": folder / "s3.json",
        "s3.localSocket": folder / "s3.sock",
        "s3.port.iceberg": 0,
    }
    usage = subprocess.run([weed, "server", "-h"], capture_output=True, text=True).stderr
    options |= {name: value for name, value in NEWER_OPTIONS.items() if f"-{name}" in usage}
    command = [weed, "server", *(f"-{name}={value}" for name, value in options.items())]
    with (
        (folder / "log").open("wb") as log,
        subprocess.Popen(command, cwd=folder, stdout=log, stderr=log) as server,
    ):
        try:
            store = Store(ports["s3.port"])
            _wait_for_bucket(store, server, folder / "log")
            yield store
        finally:
            server.kill()


def _free_ports(names):
    with ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in names]
        return {name: server.getsockname()[1] for name, server in zip(names, servers, strict=True)}


def _wait_for_bucket(store, server, log):
    deadline = time.monotonic() + START_S
    while True:
        try:
            store.client().create_dir(BUCKET)
            with store.client().open_output_stream(f"{BUCKET}/ready") as file:
                file.write(b"ready")
            return
        except OSError:
            assert server.poll() is None, log.read_text()[-2000:]
            assert time.monotonic() < deadline, log.read_text()[-2000:]
            time.sleep(0.2)
