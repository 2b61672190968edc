"""What disturbs a detided record: waves, shaking, a sensor's faults and changes of level.

`events.find_events` is the way in. It reads a table into `rows`, takes the residual apart in
`waveform`, cuts it into `half_cycles`, and hands those to `waves`, `codas` and `measuring`.
`sensor`, `level_changes` and `other_events` account for what is no wave. `expected` looks again
where an earthquake says that a wave must pass.
"""
