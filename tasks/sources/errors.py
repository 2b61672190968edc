"""The ways in which a source fails. None of them means that there is no data."""

from tideeof.errors import TideeofError


class SourceUnreachableError(TideeofError):
    """Nothing more can be asked of the source in this run."""


class DownloadError(Exception):
    """No usable reply came for one address. `retry_after_s` is the wait the server named."""

    def __init__(self, cause: str, retry_after_s: float = 0.0) -> None:
        super().__init__(cause)
        self.retry_after_s = retry_after_s


class RejectedError(DownloadError):
    """The server does not understand the request."""


class RefusedError(DownloadError):
    """The server forbids the request."""


class RateLimitedError(DownloadError):
    """The server asked for a longer pause than this run can make."""


class TransientError(DownloadError):
    """Another attempt may go better."""


class OutageError(TransientError):
    """The server is busy or down, which can last minutes."""


class NoReplyError(OutageError):
    """The connection broke or fell silent."""


class StalledError(NoReplyError):
    """The time ran out."""


class NoConnectionError(NoReplyError):
    """The host is unknown, refuses connections or cannot be trusted."""
