"""JUnit XML and a short Markdown summary, for continuous integration."""

from collections.abc import Sequence
from itertools import groupby
from xml.etree import ElementTree

from comparison.results.check import Check
from comparison.results.validation import Validation
from reports.text import tables, validation_tables
from reports.text.escaping import markdown, printable


def _counts(checks: Sequence[Check]) -> dict[str, str]:
    """Every check is run, and passes or fails. Readers expect all four counts even so."""
    failures = sum(not check.passed for check in checks)
    return {"tests": str(len(checks)), "failures": str(failures), "errors": "0", "skipped": "0"}


def junit_xml(result: Validation) -> bytes:
    root = ElementTree.Element("testsuites", {"name": "metasaha", **_counts(result.checks)})
    for group, members in groupby(result.checks, lambda check: check.group):
        checks = list(members)
        suite = ElementTree.SubElement(root, "testsuite", {"name": group, **_counts(checks)})
        for check in checks:
            case = ElementTree.SubElement(
                suite, "testcase", classname=f"metasaha.{group}", name=printable(check.name)
            )
            if not check.passed:
                size = (
                    "" if check.residual is None else f"{check.residual:.3g} > {check.limit:.3g}; "
                )
                ElementTree.SubElement(case, "failure", message=printable(size + check.detail))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))


def _markdown_table(table: tables.Table) -> str:
    rule = ["---:" if k in table.numeric else "---" for k in range(len(table.columns))]
    rows = [map(markdown, table.columns), rule, *(map(markdown, row) for row in table.rows)]
    lines = [f"## {table.title}", "", *(f"| {' | '.join(row)} |" for row in rows)]
    return "\n".join([*lines, "", markdown(table.note)] if table.note else lines)


def markdown_summary(result: Validation) -> str:
    parts = ["# metasaha validation", f"**{validation_tables.tally(result.checks)}**"]
    shown = (
        validation_tables.checks("Failures", result.failures),
        validation_tables.checks("Notes", result.notes),
        *validation_tables.case_tables(result.cases),
    )
    return "\n\n".join([*parts, *(_markdown_table(table) for table in shown if table.rows)]) + "\n"
