"""The former place of `containers.decoding`."""

from tideeof.records.containers.decoding import GZIP_MAGIC, plain_text, unpack

__all__ = ["GZIP_MAGIC", "plain_text", "unpack"]
