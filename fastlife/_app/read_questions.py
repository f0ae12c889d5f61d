"""The errors with which the reader asks, in place of guessing."""

from collections.abc import Mapping

from fastlife._core.errors import DataError

Choice = tuple[Mapping[str, object], str]  # options, and when they are the right ones


def as_options(options: Mapping[str, object]) -> str:
    """The command line rewrites each as its own flag."""
    return " with ".join(f"`{name}`={value!r}" for name, value in options.items())


class Question(DataError):
    """Each of `choices` is a set of options that leads to that reading, or to another question."""

    def __init__(self, doubt: str, *choices: Choice) -> None:
        listed = [f"{as_options(options)} {when}".rstrip() for options, when in choices[:12]]
        super().__init__(f"{doubt}. Give {'; or '.join(listed)}" if choices else doubt)
        self.choices = [dict(options) for options, _ in choices]
