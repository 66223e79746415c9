"""Whether new rows speak the language of the dataset that they join: the same units, scales and clock."""

from storage.dumps.layout.names import normalized
from storage.dumps.remarks import Remarks
from storage.errors import DumpError
from storage.ingest.dataset_matching import DatasetMatch

PERCENT_RANGE = (50, 105)
SAME_UNITS = {"bits": "bps", "byte": "b", "percent": "", "pct": "", "none": ""}


def check_compatible(placement: DatasetMatch, remarks: Remarks) -> None:
    dataset = placement.dataset
    first_new = len(dataset.parts) - len(placement.pieces)
    units: dict[str, str] = {}
    tops: dict[str, float] = {}
    offsets: set[int] = set()
    for place, part in enumerate(dataset.parts):
        for kpi, unit, largest in zip(part.kpis, part.units, part.largest, strict=True):
            earlier, top = units.get(kpi, unit), tops.get(kpi)
            if place >= first_new and _is_unit(unit) and _is_unit(earlier) and _canonical(unit) != _canonical(earlier):
                raise DumpError(
                    f"'{kpi}' is in {unit} here, and in {earlier} in the dataset '{dataset.name}'. "
                    "Nothing is converted: give the column another name, or load it into another --dataset."
                )
            if place >= first_new and top and largest and _is_fraction_and_percent(*sorted((top, largest))):
                remarks.note("Check the scale: one load of these stays under 1, and another nears 100", [kpi])
            units |= {kpi: unit} if unit else {}
            tops |= {kpi: largest} if largest else {}
        is_new = not offsets.issuperset(part.offsets)
        offsets.update(part.offsets)
        if place >= first_new and is_new and max(offsets) - min(offsets) > 60:
            named = [f"{'-' if one < 0 else '+'}{abs(one) // 60:02}:{abs(one) % 60:02}" for one in sorted(offsets)]
            remarks.note("The dataset mixes clocks, and each time is kept as written. Offsets from UTC", named)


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
