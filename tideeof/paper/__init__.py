"""Every experiment of Tolkova (2010), run again on whichever records a source has. Internal."""

from tideeof.paper.claims import Experiment, Result
from tideeof.paper.detiding import GAP, REPLAY
from tideeof.paper.filter_banks import FOUR_AGAINST_SEVEN, ROWS, SYMMETRY
from tideeof.paper.fits import MODES, RESIDUALS, UNIVERSALITY
from tideeof.paper.month import MONTH
from tideeof.paper.noise import WHITE_NOISE
from tideeof.paper.page import claims_table, markdown_table, render
from tideeof.paper.prediction import PREDICTOR, THREE_DAY_FILTERS
from tideeof.paper.study import Study

__all__ = ["EXPERIMENTS", "Result", "Study", "claims_table", "markdown_table", "render"]

# In the paper's order.
EXPERIMENTS: tuple[Experiment, ...] = (
    MODES,
    RESIDUALS,
    UNIVERSALITY,
    ROWS,
    FOUR_AGAINST_SEVEN,
    SYMMETRY,
    WHITE_NOISE,
    GAP,
    REPLAY,
    THREE_DAY_FILTERS,
    PREDICTOR,
    MONTH,
)
