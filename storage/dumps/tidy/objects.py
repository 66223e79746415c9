"""Name what was measured, so that a cell keeps one name from load to load and shares it with no other."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from storage.dumps.layout import names
from storage.dumps.layout.columns import CELLS, Layout
from storage.dumps.tidy import numbers
from storage.dumps.tidy.distinct import DistinctKey, RejectedRows

CELL_CLASS = re.compile(
    r"(eutran|utran|gsm|geran|nbiot|nr|nrdu|ulo|nodeblocal|(bsc69\d\d)?[ug]|cueutran|dueutran)?cell(fdd|tdd|cu|du)?(lte)?"
    r"|lncel|nrcel|wcel|bts|小区",
    re.IGNORECASE,
)
NODE_CLASSES = ("MeContext", "ManagedElement")
HUAWEI = re.compile(r"(?:(?P<node>[^/=]+)/)?(?:(?P<kind>[^:=/,]+):)?(?P<pairs>[^=]+=.*)")
HUAWEI_NAME = re.compile("(nr(du)?)?cellname|label|(nr(du)?)?小区名称")
HUAWEI_ID = re.compile("localcell(id|identity)|(nr(du)?)?cell(id|index)|本地小区标识")
HUAWEI_NODE = re.compile("[eg]?nodeb(function)?(name|名称)")
HUAWEI_RELATION = re.compile("target|neighbo|mobilecountry|邻|目标")
NOKIA_PATH = re.compile(r"[A-Za-z_]+-[^/]+(/[A-Za-z_]+-[^/]+)*")


@dataclass(frozen=True)
class NetworkObject:
    name: str
    kind: str
    site: str = ""


def node_in(distinguished: str) -> str:
    """The node that a 3GPP name points to. Many nodes call themselves `ManagedElement=1`, which says nothing."""
    pairs = dict(re.findall(r"([A-Za-z]+)=([^,]+)", distinguished))
    return next((pairs[key].strip() for key in NODE_CLASSES if pairs.get(key, "1").strip() != "1"), "")


def parse_object(text: str, node: str, kind: str | None) -> NetworkObject:
    """
    >>> parse_object("ManagedElement=HILL,GNBDUFunction=1,NRCellDU=3", "", None)
    Named(name='HILL/NRCell=3', kind='cells', site='HILL')
    >>> parse_object("HILL/Cell:Local Cell ID=1, Cell Name=HILL_A", "", None)
    Named(name='HILL_A', kind='cells', site='HILL')
    """
    if re.fullmatch(r"[A-Za-z]\w*=[^,]*(,[A-Za-z]\w*=[^,]*)*", text, re.ASCII) and not text.lower().startswith(
        "label="
    ):
        return _from_3gpp(text, node)
    if (match := HUAWEI.fullmatch(text)) and (found := _from_huawei(match, node, kind)):
        return found
    if (kind is None or text.startswith("PLMN-")) and NOKIA_PATH.fullmatch(text) and (not node or "/" in text):
        steps = text.removeprefix("PLMN-PLMN/").split("/")
        return NetworkObject("/".join(steps), _kind(steps[-1].partition("-")[0]), steps[-2] if len(steps) > 1 else "")
    if kind is None:
        kind = CELLS if "cell" in text.lower() else "objects" if text else "nodes"
        return NetworkObject(text if not node or node in text else _within(node, text), kind, node)
    return NetworkObject(text, kind, node)


def name_objects(
    written: Sequence[DistinctKey], layout: Layout, clashing: bool, known: Mapping[str, str], rejects: RejectedRows
) -> dict[DistinctKey, NetworkObject]:
    """`clashing` says that one name stands under two nodes at one time. `known` has the loaded cells' sites."""
    count = max(len(layout.cell), 1)
    totals = [one for one in written if any(map(names.TOTAL.fullmatch, one.fields[:count]))]
    rejects.add("Totals and notes", "", totals, expected=True)
    named = {}
    for one in set(written).difference(totals):
        text = "/".join(as_id(field) for field in one.fields[:count] if field)
        node = as_id(one.fields[count]) if len(one.fields) > count else ""
        found = parse_object(text, node, layout.kind)
        if found.name == text and node and layout.kind:
            is_known_here = not layout.local_names and known.get(text) == node
            if text and not is_known_here and (layout.local_names or clashing or _within(node, text) in known):
                found = replace(found, name=_within(node, text))
        if found.name and not (layout.kind and text.upper() in ("N/A", "NULL", "NIL", "#N/A")):
            named[one] = found
    nameless = (one for one in written if one not in named and one not in totals)
    rejects.add("Rows with no cell", "names no cell (see --cell)", nameless)
    return _spelled_as_loaded(named, known, rejects)


def _spelled_as_loaded(named: dict[DistinctKey, NetworkObject], known: Mapping[str, str], rejects: RejectedRows) -> dict[DistinctKey, NetworkObject]:
    spellings: dict[str, set[str]] = defaultdict(set)
    for name in known:
        spellings[name.casefold()].add(name)
    here = {found.name for found in named.values()}
    for one, found in named.items():
        same = spellings.get(found.name.casefold(), set())
        if len(same) == 1 and not same & here:
            rejects.remarks.note("Cells taken for loaded ones in another letter case", [found.name])
            named[one] = replace(found, name=min(same))
        elif found.site and known.get(found.name, found.site) not in ("", found.site):
            rejects.remarks.note(
                "Cells now under another site (if they are other cells, give --cell twice)", [found.name]
            )
    return named


def as_id(text: str) -> str:
    """Taken for a number, the id 1200 comes back from a spreadsheet or a data frame as 1200.0 or 1,200."""
    if re.fullmatch(r"[1-9]\d{0,2}(([,\s]\d{3})+|(\.\d{3}){2})", text):
        return re.sub(r"\D", "", text)
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


def _within(node: str, name: str) -> str:
    return "/".join(filter(None, (node, name)))


def _kind(object_class: str) -> str:
    return CELLS if CELL_CLASS.fullmatch(object_class) else object_class


def _from_3gpp(text: str, node: str) -> NetworkObject:
    node = node_in(text) or node
    steps = text.split(",")
    object_class, _, identity = steps[-1].partition("=")
    if _kind(object_class) != CELLS:
        below = [step for step in steps if step.partition("=")[0] not in (*NODE_CLASSES, "SubNetwork", "DC")]
        return NetworkObject(_within(node, ",".join(below)) or text, object_class, node)
    if identity.isdigit():  # an LTE and an NR cell of one node may have the same number; a cell's CU and DU halves do
        identity = f"{re.sub('(CU|DU)$', '', object_class)}={identity}"
    return NetworkObject(_within(node, identity), CELLS, node)


def _from_huawei(match: re.Match[str], node: str, kind: str | None) -> NetworkObject | None:
    pairs = {names.normalized(key): value.strip() for key, value in re.findall(r"([^=,]+)=([^,]*)", match["pairs"])}

    def value_of(pattern: re.Pattern[str]) -> str:
        return next(
            (value for key, value in pairs.items() if pattern.fullmatch(key) and not numbers.is_missing(value)), ""
        )

    node = match["node"] or node or value_of(HUAWEI_NODE)
    name, identity = value_of(HUAWEI_NAME), value_of(HUAWEI_ID)
    is_relation = any(map(HUAWEI_RELATION.search, pairs))
    found = _kind(match["kind"].strip()) if match["kind"] else "relations" if is_relation else kind
    if found == CELLS and (name or identity):
        return NetworkObject(name or _within(node, f"{match['kind'] or 'Cell'}={identity}"), CELLS, node)
    return NetworkObject(_within(node, match["pairs"]), found, node) if found and found != kind else None
