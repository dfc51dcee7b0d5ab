"""Users' text, made fit for a terminal or a log."""

import reprlib

_LONGEST = 900  # characters of a message
_BRIEF = reprlib.Repr()
_BRIEF.maxlevel, _BRIEF.maxstring, _BRIEF.maxother = 2, 80, 80


def printable(text: str) -> str:
    """Return one short line, in which control characters are spelt out as Python spells them.

    A name can then neither move the cursor nor pose as a line of its own. Text that is too long
    loses its middle, since a message names its subject first and the fault last.
    """
    text = _shortened(text)
    if text.isprintable():
        return text
    return _shortened("".join(x if x.isprintable() else repr(x)[1:-1] for x in text))


def brief(value: object) -> str:
    """Like `repr`, but short and quick however large the value is."""
    return _BRIEF.repr(value)


def _shortened(text: str) -> str:
    kept = (_LONGEST - len(" ... ")) // 2
    return text if len(text) <= _LONGEST else f"{text[:kept]} ... {text[-kept:]}"
