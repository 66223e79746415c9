"""Whether new rows agree with the dataset that they join in their units, scales and time zone."""

from storage.dumps.layout.names import normalized
from storage.dumps.remarks import Remarks
from storage.errors import DumpError
from storage.ingest.dataset_matching import DatasetMatch

PERCENT_RANGE = (50, 105)
SAME_UNITS = {"bits": "bps", "byte": "b", "percent": "", "pct": "", "none": ""}


def check_compatible(match: DatasetMatch, remarks: Remarks) -> None:
    """Refuse a KPI whose unit has changed, and remark on a change of scale or time zone."""
    dataset = match.dataset
    first_new = len(dataset.files) - len(match.tables)
    units: dict[str, str] = {}
    tops: dict[str, float] = {}
    offsets: set[int] = set()
    for index, part in enumerate(dataset.files):
        is_new = index >= first_new
        for kpi, unit, largest in zip(part.kpis, part.units, part.largest, strict=True):
            earlier, top = units.get(kpi, unit), tops.get(kpi)
            if is_new and _is_unit(unit) and _is_unit(earlier) and _canonical(unit) != _canonical(earlier):
                raise DumpError(
                    f"'{kpi}' is in {unit} here, and in {earlier} in the dataset '{dataset.name}'. "
                    "Nothing is converted: give the column another name, or load it into another --dataset."
                )
            if is_new and top and largest and _is_fraction_and_percent(*sorted((top, largest))):
                remarks.note("Check the scale: these look like fractions in one load and percentages in another", [kpi])
            units |= {kpi: unit} if unit else {}
            tops |= {kpi: largest} if largest else {}
        has_new_offset = not offsets.issuperset(part.offsets)
        offsets.update(part.offsets)
        if is_new and has_new_offset and max(offsets) - min(offsets) > 60:
            named = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in sorted(offsets)]
            remarks.note("The dataset mixes time zones, and each time is kept as written. Offsets from UTC", named)


def _is_unit(unit: str) -> bool:
    """The row under a header may hold ids, which change from release to release."""
    return bool(unit) and not any(map(str.isdigit, unit))


def _canonical(unit: str) -> str:
    unit = normalized(unit)
    for spelling, usual in SAME_UNITS.items():
        unit = unit.replace(spelling, usual)
    return unit


def _is_fraction_and_percent(lower: float, higher: float) -> bool:
    return all(PERCENT_RANGE[0] <= value <= PERCENT_RANGE[1] for value in (100 * lower, higher))
