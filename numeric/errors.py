"""The errors that both packages raise."""


class QderiveError(Exception):
    """Base of every error that qderive raises on purpose."""


class InputError(QderiveError, ValueError):
    """The input is wrong, and the message says why."""


class LimitError(InputError):
    """The request is past a stated limit."""


class UnsupportedError(QderiveError):
    """This route cannot give the value; another arithmetic may."""


class ConvergenceError(QderiveError):
    """An iteration, series or quadrature did not settle."""


class TimeLimitError(QderiveError):
    """A computation ran out of the time allowed."""


class AccuracyWarning(UserWarning):
    """Fewer digits were reached than were asked for."""
