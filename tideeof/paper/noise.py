"""White noise through the one-day filter, at the one-minute sampling of event mode."""

from dataclasses import dataclass

import numpy as np

from tideeof.bases.constituents import AMPLITUDE, BAND, FREQUENCY_CPD
from tideeof.bases.modes import Modes
from tideeof.core.arrays import Floats
from tideeof.core.colours import BLUE, GREY, ORANGE
from tideeof.paper.claims import Claim, Drawing, Experiment, Outputs
from tideeof.paper.drawing import panes
from tideeof.paper.study import Study, rms_mm

SIGMA_M = 0.05
SAMPLES = 1471  # A minute apart, over the 24.5 hours of a fragment.
TIDAL_LINES = 13
DRAWS = 2000
PAPERS_ESTIMATE_MM = 1000 * SIGMA_M / 300**0.5
PAPERS_DRAW_MM = 2.8
# K1 and M2 of a mixed tide like the training buoy's.
BAND_AMPLITUDES_M = np.array([0.3, 0.5])
_MINUTES = np.arange(SAMPLES)
_CYCLES_PER_HOUR = np.fft.rfftfreq(SAMPLES, 1 / 60)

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


@dataclass(frozen=True)
class _Trial:
    """Noisy tides and their fits. The fit is linear, so its error has two separate parts."""

    tide: Floats
    noise: Floats  # Draws x samples.
    leaks: Floats  # Draws x samples: the noise that the fit takes for tide.
    misfit: Floats  # The fit's error on the tide alone.
    mode_count: int

    @property
    def leaks_mm(self) -> Floats:
        """Each draw's RMS leak."""
        return np.asarray(1000 * np.sqrt(np.square(self.leaks).mean(axis=1)))

    @property
    def exact_leak_mm(self) -> float:
        return float(1000 * SIGMA_M * (self.mode_count / SAMPLES) ** 0.5)


def _fit_noisy_tides(modes: Modes) -> _Trial:
    rng = np.random.default_rng(0)
    amplitudes = AMPLITUDE * BAND_AMPLITUDES_M[BAND]
    largest = np.argsort(-np.abs(amplitudes))[:TIDAL_LINES]
    turns = np.outer(_MINUTES / 1440, FREQUENCY_CPD[largest]) + rng.random(TIDAL_LINES)
    tide = np.cos(2 * np.pi * turns) @ amplitudes[largest]
    noise = rng.normal(0, SIGMA_M, (DRAWS, SAMPLES))
    orthonormal = np.linalg.qr(modes.at(_MINUTES)).Q
    return _Trial(
        tide,
        noise,
        leaks=noise @ orthonormal @ orthonormal.T,
        misfit=orthonormal @ (orthonormal.T @ tide) - tide,
        mode_count=orthonormal.shape[1],
    )


def _spectrum(series: Floats) -> Floats:
    """Amplitudes at _CYCLES_PER_HOUR, in units of the noise's own."""
    return np.asarray(np.abs(np.fft.rfft(series)) / (SIGMA_M * SAMPLES**0.5))


def _white_noise(study: Study) -> Outputs:
    trial = _fit_noisy_tides(study.trained.seven)
    label = f"synthetic; modes of {study.trained.label}"
    count = trial.mode_count
    note = (
        f"A fit of {count} modes to {SAMPLES} samples takes exactly {count}/{SAMPLES} of white "
        f"noise's variance, which is {trial.exact_leak_mm:.2f} mm. The paper's 1/300 comes from a "
        f"rough pass band. The tide itself is misfitted by {rms_mm(trial.misfit):.2f} mm."
    )
    yield EXPECTED.found(rms_mm(trial.leaks), label, note)

    low, high = np.percentile(trial.leaks_mm, [5, 95])
    note = f"Nine draws in ten leak between {low:.1f} and {high:.1f} mm."
    yield ONE_DRAW.found(100 * (trial.leaks_mm < PAPERS_DRAW_MM).mean(), label, note)

    spectra = _spectrum(trial.leaks + trial.misfit)
    changes = 100 * spectra[:, _CYCLES_PER_HOUR > 2].max(axis=1)
    note = (
        f"{(changes <= SPECTRUM.highest).mean():.0%} of draws stay within it. What is left at high "
        "frequencies is the jump between the two ends of the fitted curve, which varies by draw."
    )
    yield SPECTRUM.found(np.median(changes), label, note)
    yield _draw_trial(trial)


def _draw_trial(trial: _Trial) -> Drawing:
    figure, (series, spectrum, spread) = panes("aa;bc", 6)
    hours = _MINUTES / 60
    noise = trial.noise[0]
    error = trial.leaks[0] + trial.misfit
    series.plot(hours, trial.tide + noise, color=GREY, linewidth=0.6, label="tide and noise")
    series.plot(hours, trial.tide + error, color=BLUE, label="fitted tide")
    series.set(xlabel="Time (h)", ylabel="Height (m)")

    frequencies = _CYCLES_PER_HOUR[1:]
    spectrum.loglog(frequencies, _spectrum(noise)[1:], color=GREY, linewidth=0.6, label="noise")
    spectrum.loglog(frequencies, _spectrum(error)[1:], color=BLUE, label="noise less residual")
    spectrum.set(xlabel="Frequency (cycles an hour)", ylabel="Amplitude (standard deviations)")

    spread.hist(trial.leaks_mm, 40, color=GREY)
    spread.axvline(PAPERS_DRAW_MM, color=ORANGE, linestyle="--", label="the paper's draw")
    spread.axvline(trial.exact_leak_mm, color=BLUE, label="expected")
    spread.set(xlabel="RMS leak (mm)", ylabel="Draws (count)")
    for pane in (series, spectrum, spread):
        pane.legend(frameon=False)
    return Drawing("white-noise", "The first draw with its spectra, and the leak of all.", figure)


WHITE_NOISE = Experiment(
    "White noise",
    f"A tide of {TIDAL_LINES} lines plus 5 cm of white noise, {SAMPLES} one-minute samples, "
    f"fitted through the splined 7+1 modes. The paper made one draw; here there are {DRAWS}. "
    "The expected leak is a matter of calculation, so it is held to 5%.",
    (EXPECTED, ONE_DRAW, SPECTRUM),
    _white_noise,
)
