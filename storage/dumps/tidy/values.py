"""SQL that turns a table's KPI columns into numbers, once every value in them has been looked at."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from storage.dumps.limits import TOLERATED_SHARE
from storage.dumps.remarks import EXAMPLES, Remarks
from storage.dumps.tables import Table
from storage.dumps.tidy import numbers
from storage.dumps.tidy.distinct import DirectReadError
from storage.dumps.tidy.numbers import PLAIN, NumberStyle
from storage.workspace.database import Session

BAD_VALUES_READ = 200


@dataclass(frozen=True)
class KpiColumn:
    sql: str
    unit: str


@dataclass(frozen=True)
class _BadValues:
    """The values of one column that are neither numbers nor a way to say that there is none."""

    count: int
    of: int
    first: Sequence[tuple[int, int, str]]
    """Origin, line and text."""


def kpi_columns(session: Session, table: Table, remarks: Remarks) -> dict[int, KpiColumn]:
    """By column. Columns that turn out to hold something else are left out, and reported."""
    if table.is_counters:
        return _counters(session, table, remarks)
    samples = {index: [row[index] for row in table.sample if index < len(row)] for index in table.layout.kpis}
    styles = _styles(table, samples, remarks)
    if table.direct:
        if any(style != PLAIN for style in styles.values()):
            raise DirectReadError
        return {index: KpiColumn(f"c{index}", "") for index in styles}
    odd = _bad_values(session, table, {index: style.sql(f"c{index}") for index, style in styles.items()})
    if any(numbers.is_number(text) for found in odd.values() for _, _, text in found.first):
        # The first rows did not show how numbers are written further down.
        more = {
            index: [*texts, *(one[2] for one in odd[index].first)] if index in odd else texts
            for index, texts in samples.items()
        }
        styles = _styles(table, more, remarks)
        odd = _bad_values(session, table, {index: style.sql(f"c{index}") for index, style in styles.items()})
    for index, found in odd.items():
        name, (origin, line, text) = table.header[index], found.first[0]
        if found.count == found.of and not numbers.is_number(text) and len(styles) > 1:
            remarks.skip("Columns of text", [name])
            del styles[index]
        elif found.count > max(TOLERATED_SHARE * found.of, 1) or numbers.is_number(text):
            advice = "has another unit or decimal mark than the rest" if numbers.is_number(text) else "is no number"
            raise remarks.refusal(origin, f"'{text[:40]}' under '{name}' on line {line} {advice}.")
        else:
            places = [(origin, line) for origin, line, _ in found.first[:EXAMPLES]]
            remarks.skip(f"Values under '{name}' that are no numbers, such as '{text[:20]}'", places, found.count)
    return {index: KpiColumn(style.sql(f"c{index}"), style.unit) for index, style in styles.items()}


def _styles(table: Table, samples: Mapping[int, Sequence[str]], remarks: Remarks) -> dict[int, NumberStyle]:
    distinct = {index: list(dict.fromkeys(texts)) for index, texts in samples.items()}
    styles, presumed = numbers.infer_styles(distinct, table.options.decimal, may_use_comma=table.may_use_decimal_comma)
    for index, style in styles.items():
        if style.unit == "%" and any(re.fullmatch(r"\s*0[.,]\d*[1-9]\d*\s*", text) for text in distinct[index]):
            remarks.note(
                "Values without a percent sign were taken as written, beside others with one", [table.header[index]]
            )
    if presumed:
        remarks.note("1.234 was read as a little over one, and 1,234 as over a thousand (--decimal)")
    return styles


def _counters(session: Session, table: Table, remarks: Remarks) -> dict[int, KpiColumn]:
    plain = {index: f"try_cast(c{index} AS DOUBLE)" for index in table.layout.kpis}
    for index, found in _bad_values(session, table, plain).items():
        if any("," in text for _, _, text in found.first):
            remarks.skip("Counters that are distributions", [table.header[index]])
            del plain[index]
        else:
            remarks.skip("Results that are no numbers", [one[:2] for one in found.first[:EXAMPLES]], found.count)
    return {index: KpiColumn(sql, "") for index, sql in plain.items()}


def _bad_values(session: Session, table: Table, numeric: Mapping[int, str]) -> dict[int, _BadValues]:
    if not numeric:
        return {}
    failed = ", ".join(
        f"CASE WHEN c{index} IS NOT NULL AND {sql} IS NULL THEN c{index} END" for index, sql in numeric.items()
    )
    rows = session.rows(
        lambda *row: row,
        f"""SELECT place, count(*), min((origin, line, text), {BAD_VALUES_READ})
            FROM (SELECT origin, line, unnest(texts) AS text, generate_subscripts(texts, 1) AS place
                  FROM (SELECT origin, line, [{failed}] AS texts FROM ({table.sql()})) WHERE list_count(texts) > 0)
            WHERE NOT {numbers.missing_sql("text")} GROUP BY place ORDER BY place""",
    )
    columns = list(numeric)
    odd = {columns[place - 1]: (count, first) for place, count, first in rows}
    if not odd or table.is_counters:
        return {index: _BadValues(count, count, first) for index, (count, first) in odd.items()}
    readable = session.value(f"SELECT [{', '.join(f'count({numeric[index]})' for index in odd)}] FROM ({table.sql()})")
    return {
        index: _BadValues(count, count + good, first)
        for (index, (count, first)), good in zip(odd.items(), readable, strict=True)
    }
