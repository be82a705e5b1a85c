"""Reads a wiring page's prose and tables."""

import re

from support import ROOT

C1 = "pico-bq76952-16s"


def stored(name, file="README.md"):
    return (ROOT / "boards" / name / file).read_text("utf-8")


def prose(page):
    return " ".join(page.split())


def rows(page, first_title):
    """The rows of every table whose first column has that title."""
    tables = [block for block in page.split("\n\n") if block.startswith(f"| {first_title}")]
    lines = [line for table in tables for line in table.splitlines()[2:]]
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]


def part(page, name):
    """Its quantity, value, rating and tolerance."""
    (row,) = (row for row in rows(page, "Quantity") if row[1].startswith(name))
    return [int(row[0]), *row[2:]]


def numbers(text):
    return [float(number) for number in re.findall(r"\d+\.?\d*", text)]


def ohms(text):
    scales = {"": 1, "k": 1e3, "M": 1e6}
    return sum(float(n) * scales[prefix] for n, prefix in re.findall(r"([\d.]+) (k|M|)ohm", text))
