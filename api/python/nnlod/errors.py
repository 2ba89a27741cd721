"""What a study raises, and warns with."""


class Error(RuntimeError):
    """Any failure, such as a solve that diverged. The study stays usable."""


class InputError(Error, ValueError):
    """A bad deck, file or argument. The message names it."""


class StudyWarning(UserWarning):
    """A reason to doubt a deck or a result, which the program would print."""
