import json
import socket

import pytest


def measurements(*infos, node="HILL", prolog=""):
    return f"""{prolog}<measCollecFile xmlns="urn:x"><measData><managedElement localDn="{node}"/>
               {"".join(infos)}</measData></measCollecFile>"""


def info(counters, results, end="2025-03-03T10:15:00Z", suspect=()):
    values = "".join(
        f'<measValue measObjLdn="{target}"><measResults>{text}</measResults>'
        f"<suspect>{target in suspect}</suspect></measValue>"
        for target, text in results.items()
    )
    return (
        f'<measInfo><granPeriod duration="PT15M" endTime="{end}"/><measTypes>{counters}</measTypes>{values}</measInfo>'
    )


NODE = measurements(
    info("cu spread", {"ManagedElement=1,GNBCUCPFunction=1,NRCellCU=1": "5 1,200"}),
    info("du", {"ManagedElement=1,GNBDUFunction=1,NRCellDU=1": "6", "ManagedElement=1,EUtranCellFDD=1": "NIL"}),
    info("octets", {"ManagedElement=1,Transport=1,EthernetPort=A": "7"}),
    info("tries", {"ManagedElement=1,NRCellCU=1,NRCellRelation=9": "8"}),
)


def test_cells_are_told_from_other_objects_and_their_halves_are_joined(cellwatch, write):
    assert "distributions: spread" in cellwatch("load", write(NODE))
    assert cellwatch.rows() == ["2025-03-03 10:00,HILL/EUtranCellFDD=1,,", "2025-03-03 10:00,HILL/NRCell=1,5.0,6.0"]
    assert cellwatch.rows("--dataset", "15min-EthernetPort") == [
        '2025-03-03 10:00,"HILL/Transport=1,EthernetPort=A",7.0'
    ]


@pytest.mark.slow
def test_other_objects_can_be_left_out(cellwatch, write):
    assert "other than cells: EthernetPort, NRCellRelation" in cellwatch("load", write(NODE), "--only-cells")
    assert len(json.loads(cellwatch("status", "--json"))["datasets"]) == 1


@pytest.mark.slow
def test_of_a_counter_in_two_jobs_the_trusted_value_counts(cellwatch, write):
    good, doubted = info("a", {"UtranCell=X": "1"}), info("a b", {"UtranCell=X": "9 2"}, suspect=["UtranCell=X"])
    cellwatch("load", write(measurements(good, doubted)))
    assert cellwatch.export("kpis")[["a", "b", "suspect"]].to_numpy().tolist() == [[1, 2, True]]


@pytest.mark.slow
def test_huaweis_objects_are_named_by_the_cell_or_else_by_its_node_and_id(cellwatch, write):
    results = {
        "PORT/Cell:eNodeB Function Name=P, Local Cell ID=1, Cell Name=PORT_A": "1",
        "PORT/ULoCell:NodeB Function Name=P, Local Cell ID=1, Cell Name=N/A": "2",
        "PORT/NCell:Local Cell ID=1, Cell Name=PORT_A, Cell ID=3": "3",
    }
    cellwatch("load", write(measurements(info("1526726658", results))))
    assert cellwatch.rows() == ["2025-03-03 10:00,PORT/ULoCell=1,2.0", "2025-03-03 10:00,PORT_A,1.0"]


def test_omes_counters_may_differ_from_object_to_object(cellwatch, write):
    omes = """<OMeS xmlns="pm/cnf"><PMSetup startTime="2025-03-03T09:00:00.000-05:00:00" interval="15">
        <PMMOResult><MO><DN>PLMN-PLMN/LNBTS-1/LNCEL-1</DN></MO><MO><DN>PLMN-PLMN/MCC-1/MNC-1</DN></MO>
          <PMTarget measurementType="T"><M1>1</M1><M2>2</M2></PMTarget></PMMOResult>
        <PMMOResult><MO><baseId>NE-LNBTS-1</baseId><localMoid>DN:NE-LNCEL-2</localMoid></MO>
          <NE-WBTS_1.0 measurementType="T"><M3>3</M3><M1>4</M1></NE-WBTS_1.0></PMMOResult>
        <PMMOResult><MO><DN>PLMN-PLMN/LNBTS-1/LNCEL-1</DN></MO><MO><DN>PLMN-PLMN/LNBTS-2/LNCEL-7</DN></MO>
          <PMTarget measurementType="HO"><M9>9</M9></PMTarget></PMMOResult></PMSetup></OMeS>"""
    cellwatch("load", write(omes))
    assert cellwatch.rows() == [
        "2025-03-03 09:00,LNBTS-1/LNCEL-1,1.0,2.0,",
        "2025-03-03 09:00,LNBTS-1/LNCEL-2,4.0,,3.0",
    ]


@pytest.mark.slow
def test_many_small_files_are_one_load(cellwatch, write, tmp_path):
    for n in range(300):
        end = f"2025-03-03T{n // 100 + 10}:15:00Z"
        write(measurements(info("a", {"EUtranCellFDD=S1": str(n)}, end), node=f"N{n % 100}"), f"in/{n}.xml")
    write("<measCollecFile/>", "in/nothing.xml")
    report = json.loads(cellwatch("load", tmp_path / "in" / "*.xml", "--json"))
    assert (report["files"], report["datasets"][0]["cells"], report["remarks"][0]["examples"]) == (
        300,
        100,
        ["nothing.xml"],
    )
    assert cellwatch.export("kpis")["a"].sum() == 299 * 300 / 2
    assert len(list(cellwatch.workspace.parts.iterdir())) == 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (measurements(info("a b", {"UtranCell=X": "1"})), "1 results for 2 counters"),
        (measurements(info("a a", {"UtranCell=X": "1 2"})), "--duplicates"),
        (measurements(info("a", {"UtranCell=X": "1"}, end="soon")), "end time"),
        (measurements(), "no measurements"),
        (measurements("<a>" * 300 + "</a>" * 300), "depth"),
        (measurements(info("a", {"&x;": "&x;"}), prolog='<!DOCTYPE d [<!ENTITY x "1">]>'), "entities"),
    ],
)
def test_xml_that_cannot_be_trusted_is_refused(cellwatch, write, content, cause):
    assert cause in cellwatch.refuses("load", write(content))


def test_nothing_is_fetched(cellwatch, write):
    secret = write("12345", "secret.txt")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/x"
        prolog = f'<?xml-stylesheet href="{url}"?>\n<?xml version="1.0"?><!DOCTYPE d SYSTEM "{url}">'
        cellwatch("load", write(measurements(info("a", {"UtranCell=X": "1"}), prolog=prolog)))
        prolog = f'<!DOCTYPE d [<!ENTITY x SYSTEM "{secret.as_uri()}">]>'
        assert "entities" in cellwatch.refuses(
            "load", write(measurements(info("a", {"UtranCell=X": "&x;"}), prolog=prolog))
        )
        with pytest.raises(BlockingIOError):
            server.accept()
