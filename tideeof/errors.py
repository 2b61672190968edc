"""The one exception that the product raises on purpose."""


class TideeofError(ValueError):
    """Bad input or a refused action. The message is one line: the cause, then the remedy."""


class TooFewSamplesError(TideeofError):
    """The record is sound but holds too little usable data for what was asked."""
