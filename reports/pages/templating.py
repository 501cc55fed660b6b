"""The templates of the report and of notebook output."""

from typing import Any

import jinja2

from darksector.numerics.keeping import kept
from reports.text.symbols import typeset
from reports.text.wording import ALL_CLEAR, NOT_SETTLED, SETTLED, counted, settled


def _tone(words: str) -> str:
    """Where Omega and the shortcut are judged together, green needs both."""
    if words in ("safe", "pass", SETTLED, ALL_CLEAR):
        return "good"
    doubtful = ("NOT SAFE", NOT_SETTLED, f"{SETTLED}, ", f"{settled(None)}, ")
    return "bad" if words == "FAIL" else "warn" if words.startswith(doubtful) else ""


@kept(1)
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("reports", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(typeset=typeset, counted=counted, tone=_tone)
    return environment


def fill(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)
