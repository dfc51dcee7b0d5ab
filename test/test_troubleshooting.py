"""The page on an arm that stands still quotes only messages that SSV has."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = "ssv_core", "ssv_perception", "ssv_planner"


def strings_in(file):
    """Return a file's string literals and the fixed parts of its f-strings, without docstrings."""
    nodes = list(ast.walk(ast.parse(file.read_text())))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    constants = (x for x in nodes if isinstance(x, ast.Constant) and x not in docstrings)
    return "\n".join(x.value for x in constants if isinstance(x.value, str))


def test_every_quoted_message_is_in_the_source():
    quotes = re.findall(r'"(.+?)"', (ROOT / "docs/stands-still.md").read_text())
    files = [strings_in(x) for name in PACKAGES for x in (ROOT / "src" / name).rglob("*.py")]

    def is_known(quote):
        """An ellipsis stands for a name or a number; the parts must come from one file."""
        return any(all(part.strip() in text for part in quote.split("…")) for text in files)

    assert len(quotes) > 30
    assert [quote for quote in quotes if not is_known(quote)] == []
    assert not is_known("The arm waits … for its lunch")
