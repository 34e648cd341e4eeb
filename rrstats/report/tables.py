"""statsmodels' tables and Summary, with rendering that keeps names as text."""

import csv
import functools
import html
import io
import itertools
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from .text import Caution, defuse, escape_latex, printable, shorten, shorten_all, width_of

WIDTH = 78
_NO_MATHS = "tex2jax_ignore mathjax_ignore"  # or a notebook would typeset names that hold $
_ShortForms: TypeAlias = Callable[[int], dict[str, str]]


def _short_forms(names: Sequence[str]) -> _ShortForms:
    """For any width."""
    return functools.cache(functools.partial(shorten_all, names))


class TextTable(SimpleTable):  # type: ignore[misc]
    """`alignment` has an l or an r for each column. With "lrlr", two lists stand side by side."""

    def __init__(
        self,
        rows: Iterable[Sequence[object]],
        header: Sequence[object] = (),
        alignment: str = "",
        title: str = "",
    ) -> None:
        cells = [[printable(cell) for cell in row] for row in rows]
        self.header = [printable(cell) for cell in header]
        self.n_columns = len(self.header or cells[0])
        self.alignment = alignment or "l" + "r" * (self.n_columns - 1)
        super().__init__([self.header, *cells] if header else cells, title=printable(title))

    @property
    def body(self) -> list[list[str]]:
        return [[str(cell) for cell in row] for row in self.data[bool(self.header) :]]

    def natural_width(self, longest_name: int = WIDTH) -> int:
        return sum(min(width, longest_name) for width in self._widths()) + self.n_columns - 1

    def _widths(self) -> list[int]:
        return [max(width_of(str(row[at])) for row in self.data) for at in range(self.n_columns)]

    def as_text(self, headings: _ShortForms | None = None, **_: Any) -> str:
        """`headings` shortens this table's headings along with those of other tables."""
        widths = self._widths()
        while sum(widths) + 2 * (self.n_columns - 1) > WIDTH and max(widths) > 21:
            widths[widths.index(max(widths))] -= 1
        while sum(widths) + self.n_columns - 1 > WIDTH:
            widths[widths.index(max(widths))] -= 1
        spare = WIDTH - sum(widths)
        if self.alignment == "lrlr":
            gaps = [0, (spare - 3) - (spare - 3) // 2, 3, (spare - 3) // 2]
        else:
            slots = max(self.n_columns - 1, 1)
            gaps = [0, *(min(spare // slots + (at < spare % slots), 12) for at in range(slots))]

        def line(row: Sequence[str]) -> str:
            parts = []
            for cell, width, gap, side in zip(row, widths, gaps, self.alignment, strict=False):
                fill = " " * (width - width_of(cell))
                parts.append(" " * gap + (cell + fill if side == "l" else fill + cell))
            return "".join(parts).rstrip()

        headings, body = headings or _short_forms(self.header), self.body
        header = [headings(width)[cell] for cell, width in zip(self.header, widths, strict=False)]
        short = [shorten_all((row[at] for row in body), width) for at, width in enumerate(widths)]
        rows = ([forms[cell] for forms, cell in zip(short, row, strict=False)] for row in body)
        lines = [shorten(self.title, WIDTH).center(WIDTH).rstrip()] if self.title else []
        lines += ["=" * WIDTH, *([line(header), "-" * WIDTH] if header else [])]
        return "\n".join([*lines, *map(line, rows), "=" * WIDTH])

    def as_html(self, **_: Any) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            sides = ("left" if side == "l" else "right" for side in self.alignment)
            parts = (
                f'<{tag} style="text-align: {side}">{html.escape(cell.strip())}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{''.join(parts)}</tr>"

        lines = [f'<table class="simpletable {_NO_MATHS}">']
        lines += [f"<caption>{html.escape(self.title)}</caption>"] if self.title else []
        lines += [row(self.header, "th")] if self.header else []
        return "\n".join([*lines, *(row(cells, "td") for cells in self.body), "</table>"])

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        def row(cells: Sequence[str]) -> str:
            return " & ".join(escape_latex(cell.strip()) for cell in cells) + r" \\"

        lines = [rf"\begin{{tabular}}{{{self.alignment}}}"]
        if self.title:
            lines.append(rf"\multicolumn{{{self.n_columns}}}{{c}}{{{escape_latex(self.title)}}} \\")
        lines += [r"\hline", *([row(self.header), r"\hline"] if self.header else [])]
        lines += [*map(row, self.body), r"\hline", r"\end{tabular}"]
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def as_csv(self, **_: Any) -> str:
        rows = [[self.title]] if self.title else []
        return _csv([*rows, *self.data])


class PlainTable(TextTable):
    """For thousands of tables: its rows are lists of text, far smaller than statsmodels' cells."""

    def _data2rows(self, raw_data: list[list[str]]) -> list[list[str]]:
        return raw_data

    @property
    def data(self) -> list[list[str]]:
        return list(self)


class TextSummary(Summary):  # type: ignore[misc]
    def __init__(self, tables: Sequence[TextTable], notes: Sequence[str]) -> None:
        super().__init__()
        self.tables = list(tables)
        lines, numbers = [], itertools.count(1)
        for heading, is_warning in (("Warnings:", True), ("Notes:", False)):
            own = [note for note in notes if isinstance(note, Caution) == is_warning]
            lines += [heading] * bool(own)
            lines += [f"[{next(numbers)}] {printable(note)}" for note in own]
        if lines:
            self.add_extra_txt(lines)

    @property
    def _notes(self) -> list[str]:
        return self.extra_txt.split("\n") if self.extra_txt else []

    def _reword_notes(self, reword: Callable[[str], str]) -> None:
        if self._notes:
            self.add_extra_txt([reword(note) for note in self._notes])

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        rule = "=" * WIDTH
        # Users may add a table of statsmodels' own to the list.
        headings = _short_forms(
            [cell for table in self.tables if isinstance(table, TextTable) for cell in table.header]
        )
        text = "\n".join(table.as_text(headings=headings) for table in self.tables)
        lines = [text.replace(f"{rule}\n{rule}", rule), *[""] * bool(self._notes)]
        for note in self._notes:
            width = WIDTH if width_of(note) == len(note) else WIDTH // 2
            lines += textwrap.wrap(note, width, subsequent_indent="    ", break_on_hyphens=False)
        return "\n".join(lines)

    def as_html(self) -> str:
        notes = "<br/>\n".join(map(html.escape, self._notes))
        tables = [table.as_html() for table in self.tables]
        return "\n".join([*tables, f'<p class="{_NO_MATHS}">{notes}</p>'] if notes else tables)

    def as_latex(self) -> str:
        tables = (table.as_latex_tabular() for table in self.tables)
        return "\n\n".join([*tables, *(r"\noindent " + escape_latex(n) for n in self._notes)])

    def as_csv(self) -> str:
        tables = (table.as_csv() for table in self.tables)
        return "\n\n".join([*tables, _csv([note] for note in self._notes)]).rstrip() + "\n"


def _csv(rows: Iterable[Sequence[object]]) -> str:
    buffer = io.StringIO()
    # Quoted throughout, or a spreadsheet that splits at semicolons would find new cells in a name.
    writer = csv.writer(buffer, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerows([defuse(str(cell).strip()) for cell in row] for row in rows)
    return buffer.getvalue().rstrip("\n")
