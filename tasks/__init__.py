"""The steps of a run. Each module here holds one Prefect task, or what the tasks share.

The work itself is in the subpackages, which worker processes import without Prefect.
"""
