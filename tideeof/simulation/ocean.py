"""Tide and noise as functions of time alone, so that any two spans agree where they overlap."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

# Speed in degrees an hour, and amplitude in the equilibrium tide relative to the largest line of
# the species. The primed lines carry the 18.6-year cycle of the moon's node.
_DIURNAL = {
    "2Q1": (12.8542862, 0.018), "SIG1": (12.9271398, 0.022), "Q1": (13.3986609, 0.136),
    "RHO1": (13.4715145, 0.026), "O1'": (13.9408292, 0.134), "O1": (13.9430356, 0.711),
    "M1": (14.4966939, 0.056), "P1": (14.9589314, 0.331), "K1": (15.0410686, 1.0),
    "K1'": (15.0432750, 0.136), "J1": (15.5854433, 0.056), "OO1": (16.1391017, 0.031),
}  # fmt: skip
_SEMIDIURNAL = {
    "2N2": (27.8953548, 0.025), "MU2": (27.9682084, 0.031), "N2": (28.4397295, 0.191),
    "NU2": (28.5125831, 0.036), "M2'": (28.9818978, 0.037), "M2": (28.9841042, 1.0),
    "L2": (29.5284789, 0.028), "T2": (29.9589333, 0.027), "S2": (30.0, 0.465),
    "K2": (30.0821373, 0.127),
}  # fmt: skip
_LONG_PERIOD = {"MM": (0.5443747, 0.53), "MF": (1.0980331, 1.0)}
# Each species: its lines, and the range of its largest amplitude in the deep ocean, in metres.
_SPECIES = ((_DIURNAL, (0.10, 0.40)), (_SEMIDIURNAL, (0.15, 0.75)), (_LONG_PERIOD, (0.004, 0.012)))
# Weather and currents: hours between independent values, and their standard deviation in metres.
_RED_NOISE = ((1, 0.001), (3, 0.0015), (9, 0.0035), (27, 0.007), (81, 0.012), (243, 0.014))

# Each use of a buoy's seed draws on its own stream of random numbers.
LOSS_STREAM = 0
SENSOR_STREAM = 1
SHAKING_STREAM = 2
_FIRST_RED_STREAM = 100


def tide(seconds: NDArray[np.int64], seed: int) -> NDArray[np.float64]:
    """A tide in metres about zero: the equilibrium lines, with gains and phases from the seed."""
    random = np.random.default_rng(seed)
    hours = seconds / 3600
    height = np.zeros(len(seconds))
    for lines, amplitudes in _SPECIES:
        largest_m = random.uniform(*amplitudes)
        gain_slope = random.uniform(-0.25, 0.1)  # the ocean's response changes smoothly with speed
        main_speed, _ = max(lines.values(), key=lambda line: line[1])
        for speed, share in lines.values():
            amplitude_m = largest_m * share * np.exp(gain_slope * (speed - main_speed))
            turns = hours * (speed / 360) + random.uniform()
            # Within one turn single precision is good to 1e-7 m, and several times as fast.
            angle = ((turns - np.floor(turns)) * (2 * np.pi)).astype(np.float32)
            height += amplitude_m * np.cos(angle)
    return height


def red_noise(seconds: NDArray[np.int64], seed: int) -> NDArray[np.float64]:
    """Weather and currents: layers of random values, each eased from one knot to the next."""
    height = np.zeros(len(seconds))
    if not len(seconds):
        return height
    for layer, (hours, sigma_m) in enumerate(_RED_NOISE):
        knots, rest = np.divmod(seconds, hours * 3600)
        first = int(knots.min())
        spanned = np.arange(first, int(knots.max()) + 2)
        values = sigma_m * white_noise(spanned, seed, _FIRST_RED_STREAM + layer)
        share = rest / (hours * 3600)
        before = values[knots - first]
        after = values[knots - first + 1]
        height += before + (after - before) * share * share * (3 - 2 * share)
    return height


def white_noise(counters: NDArray[np.int64], seed: int, stream: int) -> NDArray[np.float64]:
    """A standard normal number for each counter, always the same one."""
    return np.asarray(ndtri(uniform(counters, seed, stream)))


def uniform(counters: NDArray[np.int64], seed: int, stream: int) -> NDArray[np.float64]:
    """A number in (0, 1) for each counter, by the SplitMix64 hash; numpy's streams cannot seek."""
    offset = np.random.SeedSequence([seed, stream]).generate_state(1, np.uint64)
    bits = counters.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + offset
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return ((bits >> np.uint64(12)).astype(np.float64) + 0.5) / 2**52
