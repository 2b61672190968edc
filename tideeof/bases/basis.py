"""A basis: all that the methods know about tides before they see a record."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from tideeof.bases.modes import Modes, leading_modes
from tideeof.bases.spectrum import BUILTIN_SPECTRUM, Oscillation, Spectrum
from tideeof.core.arrays import LUNAR_DAY_SLOTS
from tideeof.errors import TideeofError

ONE_DAY_EOFS = 7
THREE_DAY_EOFS = 9
THREE_DAY_SLOTS = 3 * LUNAR_DAY_SLOTS


@dataclass(frozen=True, eq=False)
class Basis:
    """The paper's two sets of modes, and the covariance behind `guarded` and `wiener`.

    Attributes:
        id: names the basis in every table it helps to make.
        one_day: 99 samples by 7+1 modes, for detiding.
        three_day: 297 samples by 9+1 modes, for forecasting.
    """

    id: str
    one_day: Modes
    three_day: Modes
    spectrum: Spectrum

    def to_json(self) -> str:
        """Text from which `from_json` restores every digit."""
        modes = {
            name: {"vectors": part.vectors.T.tolist(), "variances": part.variances.tolist()}
            for name, part in (("one_day", self.one_day), ("three_day", self.three_day))
        }
        return json.dumps({"id": self.id, **modes, "spectrum": asdict(self.spectrum)})

    @classmethod
    def from_json(cls, text: str | bytes) -> "Basis":
        """Restore a basis that `to_json` wrote."""
        try:
            stored = json.loads(text)
            return cls(
                str(stored["id"]),
                _restore_modes(stored["one_day"], LUNAR_DAY_SLOTS),
                _restore_modes(stored["three_day"], THREE_DAY_SLOTS),
                _restore_spectrum(stored["spectrum"]),
            )
        except (ValueError, KeyError, TypeError, IndexError) as error:
            raise TideeofError(
                f"not a tideeof basis ({type(error).__name__}: {error}); "
                "give one written by Basis.to_json or kept in an archive's bases folder"
            ) from error

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(self.to_json().encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Basis) or self.id != other.id:
            return False
        return self is other or self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self.id)  # The digest takes milliseconds.


def named_by_content(one_day: Modes, three_day: Modes, spectrum: Spectrum) -> Basis:
    """A basis whose id is a digest of its numbers, so that equal trainings give equal ids."""
    unnamed = Basis("", one_day, three_day, spectrum)
    return replace(unnamed, id=unnamed._digest[:12])


@cache
def builtin_basis() -> Basis:
    """The basis that needs no data: eigenvectors of the covariance of tidal lines and red noise.

    Examples
    --------
    >>> basis = builtin_basis()
    >>> basis.one_day.vectors.shape, basis.three_day.vectors.shape
    ((99, 8), (297, 10))
    """
    covariance = BUILTIN_SPECTRUM.fragment_covariance(THREE_DAY_SLOTS)
    # Named after its recipe: the eigenvectors' last digits differ from one processor to the next.
    recipe = hashlib.sha256(repr(BUILTIN_SPECTRUM).encode()).hexdigest()
    return Basis(
        f"builtin-{recipe[:6]}",
        leading_modes(covariance[:LUNAR_DAY_SLOTS, :LUNAR_DAY_SLOTS], ONE_DAY_EOFS),
        leading_modes(covariance, THREE_DAY_EOFS),
        BUILTIN_SPECTRUM,
    )


def chosen_basis(basis: Basis | None) -> Basis:
    """The caller's basis, or the built-in one."""
    if basis is not None and not isinstance(basis, Basis):
        raise TideeofError(
            f"basis is a {type(basis).__name__}; give a Basis (see Basis.from_json) or None"
        )
    return basis or builtin_basis()


def _restore_modes(stored: dict[str, Any], length: int) -> Modes:
    vectors = np.array(stored["vectors"], dtype=np.float64).T.copy()
    count = vectors.shape[1]
    if len(vectors) != length or not np.allclose(vectors.T @ vectors, np.eye(count), atol=1e-8):
        raise ValueError(f"the modes are not orthonormal shapes of {length} samples")
    return Modes(vectors, np.array(stored["variances"], dtype=np.float64).reshape(count))


def _restore_spectrum(stored: dict[str, Any]) -> Spectrum:
    diurnal, semidiurnal = stored["band_amplitudes_m"]
    background = tuple(Oscillation(**part) for part in stored["background"])
    sizes = [diurnal, semidiurnal, stored["noise_m"]]
    sizes += [size for part in background for size in (part.rms_m, part.memory_days)]
    if not background or not all(0 < size < np.inf for size in sizes):
        raise ValueError("the spectrum's sizes are not all positive")
    return Spectrum((diurnal, semidiurnal), background, stored["noise_m"])
