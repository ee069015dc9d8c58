"""Stress tables and block spectra."""

import numpy as np
import openpyxl
import pytest

from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import SerialComm
from fe_plugin.loading.service import Loading
from fe_plugin.loading.variation import Variation
from fe_plugin.materials.material import Material
from fe_plugin.sources.table_file import read_stress_table
from fe_plugin.welds.features import Weld

STEEL = Material(name="steel", E=210000, nu=0.3)
HEADER = "location,load,thickness,membrane,bending,kind\n"
BODY = "Süd,pull,12,50.5,-10,toe\nroot,bend,5.5,1,4,root\nSüd,bend,12,0,80,toe\nroot,pull,5.5,30,2,root\n"
TABLE = HEADER + BODY


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def assert_is_the_table(path):
    toe, root = read_stress_table(path, ["pull", "bend"], [STEEL])
    assert (toe.location, toe.kind, root.location, root.kind) == ("Süd", "toe", "root", "root")
    np.testing.assert_allclose([toe.membrane, toe.bending], [[[50.5, 0]], [[-10, 80]]])
    np.testing.assert_allclose([root.membrane, root.bending], [[[30, 1]], [[2, 4]]])
    np.testing.assert_allclose([toe.thickness, root.thickness], [[12], [5.5]])
    assert toe.positions is None and not toe.shear.any()


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        BODY,
        TABLE.replace(",", " "),
        BODY.replace(",", "\t").encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ",").encode("cp1252"),
        "Shell model 3\n\n" + HEADER.upper() + "-,-,mm,N/mm²,MPa,-\n" + BODY.replace("pull", " PULL "),
        TABLE.replace("Süd,bend", "su\u0308d,bend").replace(",toe", ","),
        "Bending [kPa],membrane_MPa,Thickness (m),load,location,kind,element\n"
        "-1e4,50.5,0.012,pull,Süd,toe,7\n"
        "8e4,0,0.012,bend,Süd,toe,7\n2e3,30,0.0055,pull,root,root,8\n4e3,1,0.0055,bend,root,root,8\n",
    ],
    ids=["plain", "no header", "spaces", "utf-16", "german", "title", "spellings", "units"],
)
def test_a_stress_table_in_any_form(saved, content):
    assert_is_the_table(saved(content))


def test_a_stress_table_in_a_workbook_or_an_array(tmp_path):
    rows = [(a, b, *map(float, rest), kind) for a, b, *rest, kind in (r.split(",") for r in BODY.split())]
    book = openpyxl.Workbook()
    book.active.append(["revision", 3])
    sheet = book.create_sheet("stresses")
    for row in [HEADER.strip().split(","), *rows]:
        sheet.append(row)
    book.save(tmp_path / "table.xlsx")
    assert_is_the_table(tmp_path / "table.xlsx")
    types = list(zip(HEADER.strip().split(","), ["U9", "S9", float, float, float, "U9"], strict=True))
    np.save(tmp_path / "table.npy", np.array(rows, dtype=types))
    assert_is_the_table(tmp_path / "table.npy")


def test_rows_with_coordinates_are_points_along_a_weld(saved):
    header = "location,load,thickness,membrane,bending,x,y,z"
    path = saved(f"{header}\n7,1,8,10,0,0,0,0\n9,1,8,5,0,1,1,1\n7,1,8,20,0,3,4,0\n7,1,9,30,0,3,4,-2\n")
    weld, other = read_stress_table(path, ["1"], [STEEL])
    assert (weld.location, weld.distance.tolist(), other.distance.tolist()) == ("7", [0, 5, 7], [0])
    assert (weld.membrane.ravel().tolist(), weld.position(2)) == ([10, 20, 30], (3, 4, -2))
    path = saved("location,load,thickness,membrane,bending,distance\na,1,8,10,0,5\na,1,8,20,0,2\n")
    assert read_stress_table(path, ["1"], [STEEL])[0].membrane.ravel().tolist() == [20, 10]


def test_locations_get_their_material_and_profile(saved):
    alloy = Material(name="alloy", E=70000, nu=0.33, regions=["root"])
    welds = [Weld(name="süd", profile="butt")]
    toe, root = read_stress_table(saved(TABLE), ["pull", "bend"], [STEEL, alloy], welds)
    assert (toe.material, toe.shape.profile, root.material, root.shape.profile) == (
        STEEL,
        "butt",
        alloy,
        "fillet",
    )
    path = saved("location,load,thickness,membrane,bending,material\na,p,8,1,0,Alloy\n")
    assert read_stress_table(path, ["p"], [STEEL, alloy])[0].material == alloy
    with pytest.raises(InputError, match="material of location 'Süd' is unknown"):
        read_stress_table(saved(TABLE), ["pull", "bend"], [alloy, alloy])
    with pytest.raises(InputError, match="unknown location 'rot'; did you mean 'root'"):
        read_stress_table(saved(TABLE), ["pull", "bend"], [STEEL], [Weld(name="rot")])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace("root,pull", "root,pul"), "line 5: unknown load 'pul'; did you mean 'pull'"),
        (TABLE.replace("root,pull,5.5,30,2,root\n", ""), "line 3: .* 'root' has no row for load 'pull'"),
        (TABLE + "root,pull,5.5,1,1,root\n", "line 6: .* also in line 5"),
        (TABLE.replace("bend,12", "bend,14"), "line 4: the thickness differs from that in line 2"),
        (TABLE.replace("12", "0"), "line 2: the thickness must be positive"),
        (TABLE.replace("80,toe", "80,root"), "line 4: the kind differs"),
        (TABLE.replace("80,toe", "80,face"), "line 4: unknown kind 'face'"),
        (TABLE.replace("50.5", ""), "line 2: there is a gap: column 'membrane'"),
        (TABLE.replace("membrane", "membran"), "needs a column 'membrane'; is 'membran' meant"),
    ],
)
def test_a_faulty_stress_table(saved, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read_stress_table(saved(content), ["pull", "bend"], [STEEL])


def test_an_unknown_unit_gets_a_warning(saved):
    path = saved("location,load,thickness [ft],membrane,bending\na,p,1,1,0\n")
    (warning,) = read_stress_table(path, ["p"], [STEEL])[0].warnings
    assert "not a known unit" in warning


def test_what_may_be_a_slip_in_a_stress_table_gets_a_warning(saved):
    path = saved("location,load,thickness,membrane,bending,sheer\nSüd,p,0.012,1,0,5\n".encode("cp1252"))
    misspelled, metres, code_page = read_stress_table(path, ["p"], [STEEL])[0].warnings
    assert "'shear' meant" in misspelled and "metres" in metres and "cp1252" in code_page


@pytest.mark.parametrize(
    "content",
    [
        "range,mean,cycles\n2,0.5,1000\n1,-1,2.5e5\n",
        "2 0.5 1000\n1 -1 250000\n9 9 0\n",
        "Crane\nBlock;Count;Mean [-];Range [-]\n1;1.000;0,5;2\n2;250.000;-1;1\n",
        'amplitude,mean,cycles\n1,0.5,"1,000"\n0.5,-1,"250,000"\n',
        "min,max,n\n-0.5,1.5,1000\n-1.5,-0.5,250000\n",
    ],
)
def test_a_spectrum_in_any_form(saved, content):
    low, high, count = Loading(SerialComm(), [Variation(spectrum=saved(content))]).cycles_at(np.ones(1))
    assert np.column_stack([low, high, count]).tolist() == [[-0.5, 1.5, 1000], [-1.5, -0.5, 250000]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("range,mean,cycles\n2,0,10\n-1,0,10\n", "line 3: the range is negative"),
        ("range,mean,cycles\n2,0,-10\n", "line 2: the number of cycles is negative"),
        ("range,mean,cycles\n2,0,0\n", "no block has any cycles"),
        ("range,maen,cycles\n2,0,10\n", "did you mean 'mean'"),
        ("Anzahl,Mittel,Schwingbreite\n10,0,2\n", "line 1: a spectrum needs the columns"),
        ("the cycles mean range\n10 0 2\n", "a spectrum needs the columns"),
        ("range;mean;cycles\n2;0;1.000\n", "line 2: '1.000' is ambiguous"),
    ],
)
def test_a_faulty_spectrum(saved, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        Loading(SerialComm(), [Variation(spectrum=saved(content))])
