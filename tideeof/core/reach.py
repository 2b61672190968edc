"""How far in time each result depends on its input.

A slice of a record with this much context on each side gives the results of the whole record,
which is what lets a night recompute only its own few days.
"""

import pandas as pd

# A day and a half on each side of a possible step, after a tide fit of a day.
QC_REACH = pd.Timedelta(days=3)
# After a longer outage nothing vouches for the level, so a new segment starts.
LONGEST_BRIDGED_OUTAGE = pd.Timedelta(days=7)
# Three fits, each weighted by the one before; beside an outage a window lies all to one side.
DETIDE_REACH = pd.Timedelta(days=3)
# Forwards, those fits reach a day and a half.
FINAL_AFTER = pd.Timedelta(days=2)
FORECAST_HISTORY = pd.Timedelta(days=30)
