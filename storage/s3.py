"""Connect Arrow's S3 client to a bucket, and explain what it reports.

The usual AWS variables choose the store. Credentials go from those straight to Arrow, and are
never part of an address. Without any, requests go unsigned, which a public bucket accepts.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import unquote, urlsplit

import pyarrow as pa
from pyarrow import fs

from storage.proxies import proxies_for
from tideeof.errors import TideeofError

# Arrow's own limits, 1 and 3 seconds, are too short for a store on another continent.
CONNECT_TIMEOUT_S = 5.0
SILENCE_TIMEOUT_S = 15.0
DEFAULT_REGION = "us-east-1"

_SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_LONGEST_CAUSE = 200
_PROXY_PORTS = {"http": 80, "https": 443}
# Arrow raises OSError for everything, so only its words tell one failure from another.
_OTHER_REGION = re.compile(r"bucket is located in '([a-z0-9-]+)'")
_DENIED = re.compile(r"ACCESS_DENIED|INVALID_ACCESS_KEY_ID|SIGNATURE_DOES_NOT_MATCH|status 403")
_NO_CONNECTION = "NETWORK_CONNECTION"
# Stores word their refusal of a checksum after a chunked body in many ways.
_CHECKSUM_REFUSED = re.compile(
    r"chunked|checksum|trailer|sha256|content-?length|not ?_?implemented|status (411|501)", re.I
)


class AccessDeniedError(TideeofError):
    """The store refused. Without the right to list, that is also its word for a missing file."""


def connect(bucket: str) -> fs.S3FileSystem:
    """A client for the bucket's own region. One request finds that, and whether it exists."""
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION") or DEFAULT_REGION
    client = _client(bucket, region)
    with explained(f"reach s3://{bucket}"):
        try:
            is_missing = client.get_file_info(bucket).type == fs.FileType.NotFound
        except OSError as error:
            if elsewhere := _OTHER_REGION.search(str(error)):
                return _client(bucket, elsewhere[1])
            if _NO_CONNECTION in str(error):
                raise
            return client  # The question takes the right to list, which reading does not.
    if is_missing:
        raise TideeofError(
            f"there is no bucket {bucket}", "check its name and AWS_ENDPOINT_URL, or create it"
        )
    return client


@contextmanager
def explained(action: str) -> Iterator[None]:
    """Turn Arrow's errors into "cannot ACTION", with a remedy and with no credential."""
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        report = " ".join(str(error).rpartition("AWS Error ")[2].split())
        for secret in filter(None, map(os.environ.get, _SECRETS)):
            report = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", report)
        kind = AccessDeniedError if _DENIED.search(report) else TideeofError
        raise kind(f"cannot {action} ({report[:_LONGEST_CAUSE]})", _remedy(report)) from None


def _remedy(report: str) -> str:
    if _NO_CONNECTION in report:
        return "check the network, AWS_ENDPOINT_URL and the proxy, which cannot be a SOCKS one"
    if "PutObject" in report and _CHECKSUM_REFUSED.search(report):
        return (
            "if the store takes no chunked checksums, "
            "set AWS_REQUEST_CHECKSUM_CALCULATION=when_required"
        )
    return "check the store, the bucket and the AWS_* variables"


def _client(bucket: str, region: str) -> fs.S3FileSystem:
    """Arrow's client for one region, at the endpoint that the AWS variables name."""
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL") or ""
    scheme, _, host = endpoint.rstrip("/").rpartition("://")
    if "@" in host:
        raise TideeofError(
            "AWS_ENDPOINT_URL takes no credentials",
            "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY instead",
        )
    scheme = scheme or "https"
    return fs.S3FileSystem(
        region=region,
        scheme=scheme,
        endpoint_override=host or None,
        proxy_options=_proxy_options(scheme, host or f"{bucket}.s3.{region}.amazonaws.com"),
        connect_timeout=CONNECT_TIMEOUT_S,
        request_timeout=SILENCE_TIMEOUT_S,
        allow_delayed_open=True,  # One request for a small file, where a multipart takes three.
        background_writes=False,
    )


def _proxy_options(scheme: str, host: str) -> dict[str, Any] | None:
    """The proxy in Arrow's form. Arrow reads no proxy variable itself, and knows no SOCKS."""
    proxies = proxies_for(f"{scheme}://{host}")
    address = proxies.get(scheme) or proxies.get("all")
    if not address or address.startswith("socks"):
        return None
    try:
        proxy = urlsplit(address if "://" in address else f"http://{address}")
        default_port = _PROXY_PORTS[proxy.scheme]
        if not proxy.hostname:
            raise ValueError("no host")
        return {
            "scheme": proxy.scheme,
            "host": proxy.hostname,
            "port": proxy.port or default_port,
            "username": unquote(proxy.username or ""),
            "password": unquote(proxy.password or ""),
        }
    except (KeyError, ValueError):  # Their words could quote a password.
        raise TideeofError(
            "the proxy's address is unusable", "write it as http://host:port"
        ) from None
