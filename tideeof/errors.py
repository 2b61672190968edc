"""The exceptions that the product raises on purpose."""


class TideeofError(ValueError):
    """Bad input or a refused action. The message is one line: the cause, then the remedy.

    Attributes:
        cause: what went wrong. A caller that knows a better remedy quotes this alone.
        remedy: what to do about it. It is empty if the message was given in one piece.
    """

    def __init__(self, cause: str = "", remedy: str = "") -> None:
        super().__init__(f"{cause}; {remedy}" if remedy else cause)
        self.cause = cause
        self.remedy = remedy


class TooFewSamplesError(TideeofError):
    """The record is sound but holds too little usable data for what was asked."""
