"""Reads a TOML model file. It is data, and nothing in it is ever run."""

import re
import tomllib
from pathlib import Path
from typing import Any

from darksector.errors import InputError
from darksector.files.text import read_text
from darksector.files.units import parse_number

# Strings and comments are matched only so as to be skipped.
_LOOSE_VALUE = re.compile(
    r"""\"\"\".*?\"\"\"|'''.*?'''|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|\#[^\n]*"""
    r"|(?<=[=\[,\s])(?P<value>[-+.\d][-+.\d`*^de]{0,60}|true|false)(?=[\s,\]}#]|$)",
    re.IGNORECASE | re.DOTALL,
)


def _strict_spelling(match: re.Match[str]) -> str:
    value = match["value"]
    if value is None:
        return match[0]
    number = parse_number(value)
    return value.lower() if number is None or value.isdigit() else repr(number)


def parse_toml(text: str) -> dict[str, Any]:
    """TOML, also with numbers as Fortran and Mathematica write them, and True and False."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(_LOOSE_VALUE.sub(_strict_spelling, text))


def parse_value(text: str) -> Any:
    """A value typed on the command line, where text needs no quotes."""
    try:
        return parse_toml(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def read_model_file(path: Path) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Its keys, and a warning if names in it depend on a guess at the code page."""
    text, encoding = read_text(path)
    try:
        data = parse_toml(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:80] if place else ""
        raise InputError(
            f"{path}: not valid TOML: {error}{f', in {line!r}' if line else ''}. "
            "Write key = value, each key once, with decimal points, and with text and units in "
            'straight quotes: "2 TeV".'
        ) from None
    guessed = not encoding.startswith("utf") and not repr(data).isascii()
    warning = f"{path.name} is not UTF-8, and was read as {encoding}. "
    warning += "If names look wrong, save it as UTF-8."
    return data, (warning,) * guessed
