"""White noise through the one-day filter, at the one-minute sampling of event mode."""

import numpy as np

from tideeof.bases.constituents import AMPLITUDE, BAND, FREQUENCY_CPD
from tideeof.paper.claims import Claim, Drawing, Experiment, Outputs
from tideeof.paper.drawing import BLUE, GREY, ORANGE, panes
from tideeof.paper.study import Study, rms_mm

SIGMA_M = 0.05
SAMPLES = 1471
DRAWS = 2000
PAPERS_ESTIMATE_MM = 1000 * SIGMA_M / 300**0.5
PAPERS_DRAW_MM = 2.8
# K1 and M2 of a mixed tide like the training buoy's.
BAND_AMPLITUDES_M = np.array([0.3, 0.5])

EXPECTED = Claim(
    "Expected leak of 5 cm of noise into the tide",
    "2.9 mm",
    "mm",
    0.95 * PAPERS_ESTIMATE_MM,
    1.05 * PAPERS_ESTIMATE_MM,
    digits=2,
)
ONE_DRAW = Claim("Draws that leak less than the paper's one", "2.8 mm", "%", 5, 95, digits=0)
SPECTRUM = Claim(
    "Largest change of the spectrum above 2 cycles an hour, median draw",
    "1% at most",
    "%",
    highest=1,
)


def _white_noise(study: Study) -> Outputs:
    rng = np.random.default_rng(0)
    minutes = np.arange(SAMPLES)
    lines = np.argsort(-np.abs(AMPLITUDE * BAND_AMPLITUDES_M[BAND]))[:13]
    phases = 2 * np.pi * (np.outer(minutes / 1440, FREQUENCY_CPD[lines]) + rng.random(len(lines)))
    tide = np.cos(phases) @ (AMPLITUDE * BAND_AMPLITUDES_M[BAND])[lines]
    noise = rng.normal(0, SIGMA_M, (DRAWS, SAMPLES))
    modes = np.linalg.qr(study.trained.seven.at(minutes)).Q
    leaks = noise @ modes @ modes.T
    misfit = modes @ (modes.T @ tide) - tide
    leaks_mm = 1000 * np.sqrt(np.square(leaks).mean(axis=1))

    label = f"synthetic; modes of {study.trained.label}"
    count = modes.shape[1]
    exact_mm = 1000 * SIGMA_M * (count / SAMPLES) ** 0.5
    yield EXPECTED.found(
        rms_mm(leaks),
        label,
        f"A fit of {count} modes to {SAMPLES} samples takes exactly {count}/{SAMPLES} of white "
        f"noise's variance, which is {exact_mm:.2f} mm. The paper's 1/300 comes from a rough pass "
        f"band. The tide itself is misfitted by {rms_mm(misfit):.2f} mm.",
    )
    low, high = np.percentile(leaks_mm, [5, 95])
    note = f"Nine draws in ten leak between {low:.1f} and {high:.1f} mm."
    yield ONE_DRAW.found(100 * (leaks_mm < PAPERS_DRAW_MM).mean(), label, note)

    cycles_per_hour = np.fft.rfftfreq(SAMPLES, 1 / 60)
    spectra = np.abs(np.fft.rfft(leaks + misfit)) / (SIGMA_M * SAMPLES**0.5)
    changes = 100 * spectra[:, cycles_per_hour > 2].max(axis=1)
    note = (
        f"{(changes <= SPECTRUM.highest).mean():.0%} of draws stay within it. What is left at high "
        "frequencies is the jump between the two ends of the fitted curve, which varies by draw."
    )
    yield SPECTRUM.found(np.median(changes), label, note)

    figure, (series, spectrum, spread) = panes("aa;bc", 6)
    series.plot(minutes / 60, tide + noise[0], color=GREY, linewidth=0.6, label="tide and noise")
    series.plot(minutes / 60, tide + misfit + leaks[0], color=BLUE, label="fitted tide")
    series.set(xlabel="Time (h)", ylabel="Height (m)")
    original = np.abs(np.fft.rfft(noise[0])) / (SIGMA_M * SAMPLES**0.5)
    spectrum.loglog(cycles_per_hour[1:], original[1:], color=GREY, linewidth=0.6, label="noise")
    spectrum.loglog(cycles_per_hour[1:], spectra[0, 1:], color=BLUE, label="noise less residual")
    spectrum.set(xlabel="Frequency (cycles an hour)", ylabel="Amplitude (standard deviations)")
    spread.hist(leaks_mm, 40, color=GREY)
    spread.axvline(PAPERS_DRAW_MM, color=ORANGE, linestyle="--", label="the paper's draw")
    spread.axvline(exact_mm, color=BLUE, label="expected")
    spread.set(xlabel="RMS leak (mm)", ylabel="Draws (count)")
    for pane in (series, spectrum, spread):
        pane.legend(frameon=False)
    yield Drawing("white-noise", "The first draw with its spectra, and the leak of all.", figure)


WHITE_NOISE = Experiment(
    "White noise",
    f"A tide of 13 lines plus 5 cm of white noise, {SAMPLES} one-minute samples, fitted through "
    f"the splined 7+1 modes. The paper made one draw; here there are {DRAWS}. The expected leak "
    "is a matter of calculation, so it is held to 5%.",
    (EXPECTED, ONE_DRAW, SPECTRUM),
    _white_noise,
)
