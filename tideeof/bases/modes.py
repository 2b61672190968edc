"""A set of shapes that span fragments of tide, and their values between samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tideeof.core.arrays import SLOT_S, Floats
from tideeof.core.spline import spline_at, spline_cubics
from tideeof.errors import TideeofError


@dataclass(frozen=True, eq=False)
class Modes:
    """Orthonormal shapes on a 15-minute grid: the pre-assigned ones, then the EOFs.

    Attributes:
        vectors: samples x modes; the constant comes first.
        variances: the variance of each mode's coefficient in m², zero for pre-assigned modes.
        preassigned: how many leading modes were given rather than learned.
    """

    vectors: Floats
    variances: Floats
    preassigned: int = 1

    def __post_init__(self) -> None:
        # The built-in modes are shared by every caller.
        self.vectors.setflags(write=False)
        self.variances.setflags(write=False)

    @property
    def length(self) -> int:
        """Samples in a fragment."""
        return int(self.vectors.shape[0])

    def first(self, n_eofs: int) -> "Modes":
        """The pre-assigned modes and the leading EOFs: ``first(4)`` is the paper's 4+1 set."""
        held = self.vectors.shape[1] - self.preassigned
        if not 0 <= n_eofs <= held:
            raise TideeofError(f"cannot take {n_eofs} EOFs from a set of {held}")
        count = self.preassigned + n_eofs
        return Modes(self.vectors[:, :count], self.variances[:count], self.preassigned)

    def at(self, minutes: ArrayLike) -> Floats:
        """The modes at any minutes from the fragment's start (times x modes), by cubic spline."""
        position = np.atleast_1d(np.asarray(minutes, dtype=np.float64)) * (60 / SLOT_S)
        if position.size and not (position.min() >= -1e-9 and position.max() <= self.length - 1):
            raise TideeofError(
                f"these modes span minutes 0 to {(self.length - 1) * 15}; "
                "give times inside the fragment"
            )
        return spline_at(self.cubics, position)

    @cached_property
    def cubics(self) -> Floats:
        """The modes' spline, as 4 powers x samples x modes, in fractions of a slot."""
        return spline_cubics(self.vectors)

    @cached_property
    def products(self) -> Floats:
        """The product of each pair of splined modes, as 7 powers x samples x pairs."""
        left, right = np.triu_indices(self.vectors.shape[1])
        products = np.zeros((7, self.length, len(left)))
        for power, table in enumerate(self.cubics):
            products[power : power + 4] += table[:, left] * self.cubics[:, :, right]
        return products


def preassigned_modes(length: int, trend: bool = False) -> Floats:
    """The constant, and with `trend` a straight line too, as orthonormal columns."""
    columns: list[Floats] = [np.ones(length)]
    if trend:
        columns.append(np.arange(length, dtype=np.float64) - (length - 1) / 2)
    return np.column_stack([column / np.linalg.norm(column) for column in columns])


def leading_modes(covariance: Floats, n_eofs: int, trend: bool = False) -> Modes:
    """The pre-assigned modes and the leading eigenvectors of what they leave of a covariance."""
    given = preassigned_modes(len(covariance), trend)
    # The projection onto all that the pre-assigned modes do not span.
    remainder = np.eye(len(covariance)) - given @ given.T
    variances, vectors = np.linalg.eigh(remainder @ covariance @ remainder)
    # They come smallest first.
    variances = variances[::-1][:n_eofs]
    vectors = vectors[:, ::-1][:, :n_eofs]
    # An eigenvector's sign is arbitrary; fix it so that a basis is reproducible.
    vectors = vectors * np.where(vectors[0] < 0, -1, 1)
    return Modes(
        np.column_stack([given, vectors]),
        np.concatenate([np.zeros(given.shape[1]), variances]),
        given.shape[1],
    )
