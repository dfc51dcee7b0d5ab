"""Read URDF, xacro and SRDF files however they were saved."""

import codecs
import re
import xml.dom.minidom
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from unittest.mock import patch
from xml.etree import ElementTree

from ssv_core import input_limits
from ssv_core.errors import RobotError
from ssv_core.importing.packages import PackageFinder

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_text(file: Path, limit: input_limits.Limit = input_limits.TEXT_FILE) -> str:
    """Decode by byte-order mark, else as UTF-8, else as declared, else as Latin-1."""
    try:
        content = input_limits.read_bytes(file, limit, str(file), RobotError)
    except OSError as error:
        raise RobotError(f"Cannot read {file}: {error.strerror}") from None
    encodings = [name for mark, name in _MARKS.items() if content.startswith(mark)]
    if 0 in content[:2]:
        encodings.append("utf-16-le" if content[0] else "utf-16-be")
    declared = re.findall(rb"encoding=[\"']((?!(?i:utf))[\w-]+)", content[:100])
    for encoding in [*encodings, "utf-8", *(name.decode() for name in declared)]:
        try:
            return content.decode(encoding)
        except (UnicodeError, LookupError):
            continue
    return content.decode("latin-1")


def read_xml(
    file: Path, packages: PackageFinder, arguments: Mapping[str, str]
) -> ElementTree.Element:
    """Return the `<robot>` element, with macros expanded if the file has any."""
    text = xml_text(file)
    if re.search(r"<xacro:|\$[({]", re.sub(r"(?s)<!--.*?(-->|\Z)", "", text)):
        text = _expand(file, packages, arguments)
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, UnicodeError) as error:
        raise RobotError(f"{file} is not well-formed XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.attrib = {key: value.strip() for key, value in element.attrib.items()}
    if root.tag != "robot":
        raise RobotError(f"{file} describes no robot: its top element is <{root.tag}>")
    return root


def xml_text(file: Path, limit: input_limits.Limit = input_limits.TEXT_FILE) -> str:
    """Decode an XML file, and blank its declaration, whose encoding then no longer applies."""
    return _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), read_text(file, limit))


def _expand(file: Path, packages: PackageFinder, arguments: Mapping[str, str]) -> str:
    import xacro
    import xacro.substitution_args as substitutions

    def parse(_: Any, filename: str) -> xml.dom.minidom.Document:
        return xml.dom.minidom.parseString(xml_text(Path(filename)))

    # xacro has no hooks: it reads in the locale's encoding, and finds installed packages only.
    try:
        with (
            patch.object(xacro, "parse", parse),
            patch.object(substitutions, "_eval_find", lambda name: str(packages.folder(name))),
            patch.dict(substitutions._eval_dict, find=lambda name: str(packages.folder(name))),
        ):
            return str(xacro.process_file(str(file.absolute()), mappings=dict(arguments)).toxml())
    except Exception as error:  # macros evaluate Python expressions, which may raise anything
        cause = " ".join(str(error).split())
        hint = "; give it with --arg NAME=VALUE" if "substitution argument" in cause else ""
        raise RobotError(f"Cannot expand the xacro macros of {file}: {cause}{hint}") from None
