"""The steps of a run. Each module here holds one step, as a thin Prefect task.

The work itself is in the subpackages, which worker processes import without Prefect. `common`
holds what all of them share.
"""
