"""Where the flows run: a Prefect API to report to, and workers for the stations.

Importing this package does not import Prefect, so a server can start while Prefect loads.
"""

from flows.runtime.api import prefect_api

__all__ = ["prefect_api"]
