"""What a study raises, and warns with."""
import sys
import warnings


class Error(RuntimeError):
    """Any failure, such as a solve that diverged. The study stays usable."""


class InputError(Error, ValueError):
    """A bad deck, file or argument. The message names it."""


class StudyWarning(UserWarning):
    """A reason to doubt a deck or a result, which the program would print."""


class Stopped(Error):
    """A command ended at `checkpoint.wall_time` or by a signal. Its work is saved, and the same call continues."""


def warn(message: str) -> None:
    """At the user's line, and without a registry: Python's default filter would hide a text's later occurrences."""
    caller = sys._getframe()
    while caller.f_back and caller.f_globals.get("__name__", "").partition(".")[0] == __package__:
        caller = caller.f_back
    warnings.warn_explicit(message, StudyWarning, caller.f_code.co_filename, caller.f_lineno,
                           caller.f_globals.get("__name__"))
