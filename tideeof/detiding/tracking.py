"""`guarded` in real time: a Kalman filter that holds back the newest half hour.

The state is the complex amplitude of every part of the spectrum, and the level. A slot joins it
only when later ones have shown whether a wave had begun in it. Until then the held slots correct
the filter's prediction provisionally, with weights that shrink as soon as the sea departs from it.
"""

from dataclasses import dataclass

import numpy as np

from tideeof import constituents
from tideeof.arrays import DAY_S, LUNAR_DAY_SLOTS, SLOT_S, Bools, Floats, runs
from tideeof.basis import Basis
from tideeof.detiding.estimate import TideEstimate
from tideeof.detiding.guarded import LARGEST_SIGMA_M
from tideeof.qc.replay import Replay
from tideeof.reach import LONGEST_BRIDGED_OUTAGE
from tideeof.samples import Samples
from tideeof.spectrum import Spectrum

HELD_SLOTS = 3  # the one being filled and two before it
SURPRISE_SIGMAS = 2.5
WAVE_MEMORY_SLOTS = 4.0  # outlasts the pause between two crests
WAVE_WEIGHT = 1.0
LEVEL_PRIOR_M = 3.0


def detide_realtime(replay: Replay, basis: Basis) -> TideEstimate:
    samples = replay.samples
    tide, sigma, filled = np.full((3, len(samples)), np.nan)
    changes = np.flatnonzero(np.diff(replay.segment_start, prepend=-1))
    for first, stop in zip(changes, np.r_[changes[1:], len(samples)], strict=True):
        # From `first` to `stop` the segment was held to begin at `start`.
        start = int(replay.segment_start[first])
        slot = -((samples.seconds[start] - samples.seconds) // SLOT_S)
        joined = np.maximum(np.searchsorted(slot, slot + HELD_SLOTS), first)
        settled = replay.usable_when(joined)[start:stop]
        estimate = _track(samples[start:stop], settled, basis.spectrum)
        tide[first:stop], sigma[first:stop] = estimate[:, first - start :]
        before = np.searchsorted(slot, slot[first:stop] - LUNAR_DAY_SLOTS).clip(start)
        count = np.r_[0, np.cumsum(samples.usable)]
        filled[first:stop] = count[first + 1 : stop + 1] - count[before]
    trusted = sigma <= LARGEST_SIGMA_M
    return TideEstimate(np.where(trusted, tide, np.nan), np.where(trusted, sigma, np.nan), filled)


class _Filter:
    def __init__(self, spectrum: Spectrum) -> None:
        parts = spectrum.background
        cpd = np.r_[constituents.FREQUENCY_CPD, [part.cpd for part in parts]]
        variance = np.r_[spectrum.line_variances, [part.rms_m**2 for part in parts]]
        memory = np.r_[np.full(len(constituents.NAMES), np.inf), [p.memory_days for p in parts]]
        self.radians_per_s = 2 * np.pi * cpd / DAY_S
        self.prior = np.r_[variance, variance, LEVEL_PRIOR_M**2]
        self.decay = np.exp(-SLOT_S / DAY_S / np.r_[memory, memory, np.inf])
        self.state, self.covariance = np.zeros(len(self.prior)), np.diag(self.prior)
        self.slot = 0

    def rows(self, seconds: Floats) -> Floats:
        """What takes the state to the height at each time."""
        angles = np.outer(seconds, self.radians_per_s)
        return np.column_stack([np.cos(angles), np.sin(angles), np.ones(len(angles))])

    def update(self, slot: int, row: Floats, height: float, variance: float) -> None:
        decay = self.decay ** (slot - self.slot)
        self.slot = slot
        self.state *= decay
        self.covariance *= np.outer(decay, decay)
        self.covariance.flat[:: len(decay) + 1] += self.prior * (1 - decay**2)
        spread = self.covariance @ row
        total = row @ spread + variance
        self.state += spread * ((height - row @ self.state) / total)
        self.covariance -= np.outer(spread, spread) / total

    def predict(self, slots: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """The mean and the joint covariance of heights in slots that have not joined yet."""
        ahead = slots - self.slot
        carried = rows * self.decay ** ahead[:, None]
        # Noise that entered before the earlier of two slots is common to both.
        grown = self.prior * (self.decay ** (-2 * ahead[:, None]) - 1)
        common = (carried * grown) @ carried.T
        common = np.where(ahead[:, None] <= ahead, common, common.T)
        return carried @ self.state, carried @ self.covariance @ carried.T + common


@dataclass(frozen=True, eq=False)
class _HeldSlot:
    """The mean of a slot's samples: as they first came, and as QC later settled them."""

    slot: int
    first: tuple[Floats, float] | None
    settled: tuple[Floats, float] | None


def _track(samples: Samples, settled: Bools, spectrum: Spectrum) -> Floats:
    """The tide and its standard error (2 x rows) through one segment."""
    result = np.full((2, len(samples)), np.nan)
    kalman, noise = _Filter(spectrum), spectrum.noise_m**2
    elapsed = samples.seconds - samples.seconds[0]
    slots = -(-elapsed // SLOT_S)
    starts = np.flatnonzero(np.diff(slots, prepend=-1))
    held: list[_HeldSlot] = []
    level, wave, previous = np.nan, 0.0, 0
    for start, stop in zip(starts, np.r_[starts[1:], len(samples)], strict=True):
        slot, usable = int(slots[start]), samples.usable[start:stop]
        while held and held[0].slot <= slot - HELD_SLOTS:
            oldest = held.pop(0)
            if oldest.settled:
                row, height = oldest.settled
                kalman.update(oldest.slot, row, height - level, noise + WAVE_WEIGHT * wave)
        wave *= np.exp((previous - slot) / WAVE_MEMORY_SLOTS)
        previous = slot
        rows, heights = kalman.rows(elapsed[start:stop]), samples.height_m[start:stop]
        kept = settled[start:stop]
        if np.isnan(level) and not np.isnan(heights).all():
            level = heights[~np.isnan(heights)][0]
        earlier = [(part.slot, *part.first) for part in held if part.first]
        result[:, start:stop], wave = _correct(
            kalman, earlier, slot, rows, heights - level, usable, level, noise, wave
        )
        held.append(_HeldSlot(slot, _mean(rows, heights, usable), _mean(rows, heights, kept)))
    return result


def _mean(rows: Floats, heights: Floats, chosen: Bools) -> tuple[Floats, float] | None:
    return (rows[chosen].mean(axis=0), float(heights[chosen].mean())) if chosen.any() else None


def _correct(kalman, earlier, slot, rows, heights, usable, level, noise, wave):
    n, m = len(earlier), len(rows)
    mean, cov = kalman.predict(
        np.array([e[0] for e in earlier] + [slot] * m), np.vstack([*(e[1] for e in earlier), rows])
    )
    misses = np.where(usable, heights - mean[n:], 0)
    count = np.cumsum(usable)
    averaging = np.tri(m) * usable / np.maximum(count, 1)[:, None]
    miss = averaging @ misses
    spread = np.diag(cov)[n:] + noise
    excess = np.maximum(misses**2 - SURPRISE_SIGMAS**2 * spread, 0)
    waves = np.maximum(wave, np.maximum.accumulate(excess))
    system = np.empty((m, n + 1, n + 1))
    system[:, :n, :n] = cov[:n, :n]
    system[:, n, :n] = system[:, :n, n] = averaging @ cov[n:, :n]
    shared = averaging @ cov[n:, n:]
    system[:, n, n] = (shared * averaging).sum(axis=1)
    system += np.eye(n + 1) * (noise + WAVE_WEIGHT * waves)[:, None, None]
    link = np.column_stack([cov[n:, :n], np.diag(shared)])
    gain = np.linalg.solve(system, link[:, :, None])[:, :, 0]
    old = np.array([e[2] for e in earlier]) - level - mean[:n]
    tide = level + mean[n:] + gain[:, :n] @ old + gain[:, n] * miss
    sigma = np.sqrt(np.maximum(np.diag(cov)[n:] - (gain * link).sum(axis=1), 0))
    return np.array([tide, sigma]), waves[-1]
