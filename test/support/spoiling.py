"""Seeded damage to documents, and what a reader owes for it."""

import copy
import warnings
from contextlib import contextmanager

from ssv_core import SsvError

ODD_WORDS = ["", "x", "0", "-1", "1e-320", "1e200", "-1e308", "nan", "inf", "9" * 5000, "a\nb\x9b"]
ODD_VALUES = [*ODD_WORDS, None, True, 0.5, b"\xff", [], {}, [[]], [None], {"x": []}, {"a"}, "\x1b"]
_SYMBOLS = [*"[]{}:,&*!|>'\"#%-?<=/\n\t\0", "!!int ", "!!timestamp ", "&a ", "*a", "<<: ", "---\n"]


def spoilt_value(document, rng):
    """Return a copy in which one part, at any depth, is replaced, repeated or gone."""
    document = copy.deepcopy(document)
    places = list(_places(document))
    parent, key = rng.choice(places)
    harm = rng.random()
    if harm < 0.1:
        del parent[key]
    elif harm < 0.25:
        other, its_key = rng.choice(places)
        parent[key] = copy.deepcopy(other[its_key])
    else:
        parent[key] = rng.choice(ODD_VALUES)
    return document


def spoilt_text(text, rng):
    """Return the text cut short, or with a few characters replaced."""
    at = rng.randrange(len(text))
    if rng.random() < 0.1:
        return text[:at]
    return text[:at] + rng.choice(_SYMBOLS + ODD_WORDS) + text[at + rng.randrange(4) :]


@contextmanager
def read_or_refused(refusals, case):
    """Allow one short line in an `SsvError`, but no other exception and no warning."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            yield
    except SsvError as error:
        assert str(error).isprintable() and 0 < len(str(error)) < 1000, case
        refusals.append(error)
    except Exception as error:
        error.add_note(f"The input was: {case!r:.3000}")
        raise


def _places(value):
    for key in list(value) if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from _places(value[key])
