"""Split the text of a table into cells, and read numbers in the spellings of many countries."""

import csv
import re
from collections.abc import Sequence

from cdd_fem.errors import InputError
from cdd_fem.text import quote

# In the order that settles a tie. " " stands for any run of blanks.
DELIMITERS = (";", "\t", ",", "|", " ")

_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"
_PLAIN = re.compile(rf"[+-]?(?:[0-9]+(?:(?P<mark>[.,])[0-9]+|\.)?|(?P<lead>[.,])[0-9]+){_EXPONENT}")
_GROUPED = re.compile(
    r"[+-]?[1-9][0-9]{0,2}(?P<group>[.,'’\xa0\u202f])[0-9]{3}(?:(?P=group)[0-9]{3})*"
    r"(?:(?!(?P=group))(?P<mark>[.,])[0-9]+)?"
)
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)|#?n/?a|#[a-z/0]+[!?]", re.IGNORECASE)


def split(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of a line, without the empty ones at its end."""
    if delimiter == " ":
        cells = re.findall(r'"[^"]*"|[^ \t]+', line)
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_number(cell: str) -> bool:
    return len(cell) < 100 and any(form.fullmatch(cell) for form in (_PLAIN, _GROUPED, _NOT_FINITE))


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that gives the most rows of numbers, with the fewest other cells in them."""
    sample = lines[:: len(lines) // 500 + 1]

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [[is_number(cell) for cell in split(line, delimiter)] for line in sample]
        rows = [row for row in rows if sum(row) >= 2]
        return len(rows), -sum(row.count(False) for row in rows)

    return max(DELIMITERS, key=merit)


class Numbers:
    """Reads the numbers of one table, and holds them to one decimal mark."""

    def __init__(self, delimiter: str) -> None:
        self._expected = "," if delimiter == ";" else "."
        self._examples: dict[str, str] = {}
        self._doubtful: str | None = None
        self._settled = False

    def read(self, cell: str, line: int) -> float:
        plain = _PLAIN.fullmatch(cell)
        if plain:
            mark, digits = plain["mark"] or plain["lead"], cell
        elif grouped := _GROUPED.fullmatch(cell):
            mark, digits = grouped["mark"], cell.replace(grouped["group"], "")
        else:
            raise InputError(f"line {line}: {quote(cell)} is not a finite number")
        if mark and not (self._settled and mark in self._examples):
            example = f"{quote(cell)} in line {line}"
            self._examples.setdefault(mark, example)
            if len(self._examples) > 1:
                raise InputError(
                    f"decimal points ({self._examples['.']}) are mixed with commas ({self._examples[',']}); "
                    "use one decimal mark, and no thousands separators"
                )
            if mark != self._expected and _THOUSANDS_OR_DECIMAL.fullmatch(cell):
                self._doubtful = self._doubtful or example
            else:
                self._settled = True
        value = float(digits.replace(",", ".").lower().replace("d", "e"))
        if abs(value) > 1e100:
            raise InputError(f"line {line}: {quote(cell)} is too large")
        return value

    def finish(self) -> None:
        if self._doubtful and not self._settled:
            raise InputError(
                f"{self._doubtful} is ambiguous: its mark may set off decimals or thousands; "
                "save the table with commas between columns, decimal points and no thousands separators"
            )
