"""Prints a file's records as lines of JSON, using only Python's own parsers."""

import csv
import io
import json
import re
import sys
import zipfile
from collections.abc import Iterable
from pathlib import Path

NUMBER = re.compile(r"-?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
CODE = re.compile(r"0E\d+")  # airports have such names


def typed(cell: str) -> object:
    if not NUMBER.fullmatch(cell) or CODE.fullmatch(cell):
        return cell
    return int(cell) if cell.lstrip("-").isdigit() else float(cell)


def records(path: str) -> Iterable[object]:
    if path.endswith(".json"):
        content = json.loads(Path(path).read_bytes())
        return content if isinstance(content, list) else [content]
    if path.endswith(".zip"):
        archive = zipfile.ZipFile(path)
        raw = archive.open(archive.namelist()[0])
    else:
        raw = io.BytesIO(Path(path).read_bytes())
    rows = csv.DictReader(
        io.TextIOWrapper(raw, "utf-8-sig", newline=""),
        delimiter="\t" if path.endswith(".tsv") else ",",
    )
    return ({name: typed(cell) for name, cell in row.items()} for row in rows)


for record in records(sys.argv[1]):
    print(json.dumps(record))
