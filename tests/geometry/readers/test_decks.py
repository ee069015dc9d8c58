"""The syntax of real Abaqus and Nastran decks, and what is refused or left unused."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fe_plugin as fp
from fe_plugin.meshing.mesh_arrays import matching_group

CUBE = 10.0 * np.array(
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
)
NODES = "".join(f"{10 * (index + 1)}, {x}, {y}, {z}\n" for index, (x, y, z) in enumerate(CUBE))
INP = f"*NODE\n{NODES}*ELEMENT, TYPE=C3D8, ELSET=cube\n5, 10, 20, 30, 40, 50, 60, 70, 80\n"
GRIDS = "".join(f"GRID,{10 * (index + 1)},,{x},{y},{z}\n" for index, (x, y, z) in enumerate(CUBE))
HEXA = "CHEXA,5,3,10,20,30,40,50,60,+A\n+A,70,80\n"


@pytest.fixture
def read(tmp_path):
    def read(text, suffix="inp", encoding="utf-8", **options):
        (tmp_path / f"deck.{suffix}").write_bytes(text.encode(encoding))
        return fp.MeshFile(path=tmp_path / f"deck.{suffix}", **options).mesh(None)

    return read


def places(arrays, name):
    """A group's dimension and centre."""
    group = arrays.groups[name]
    nodes = arrays.cells[group.entities] if group.dim == arrays.dim else group.entities
    return group.dim, *arrays.points[nodes].mean(axis=(0, 1)).round(9)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_inp_as_people_write_it(read, tmp_path, encoding):
    (tmp_path / "mesh").mkdir()
    (tmp_path / "mesh" / "Nodes.INC").write_text(NODES.replace("10.0", "1.D+1").replace(" 0.0,", " ,"))
    deck = """** Träger
*Heading
 made, by hand
*node,
*include, input="mesh\\nodes.inc"
 999, 5., 5.
*Element,
 type = c3d8r , Elset=Cube,
  5, 10, 20, 30,
** a comment inside an element

  40, 50, 60, 70, 80,
*Nset, nset="Low Face", generate
10, 40, 10
*NSET,NSET=edge
50,\t60,
*nset, nset=EDGE
70
*NSET,NSET=top
Edge, 80, 12345
*Surface, name=side, type=element
CUBE, s4
*Material, name=steel
*Boundary
top, 1, 3
"""
    arrays = read(deck.replace("\n", "\r\n"), encoding=encoding)
    assert (arrays.points[arrays.cells[0]] == CUBE).all()
    assert {name: places(arrays, name) for name in arrays.groups} == {
        "Cube": (3, 5, 5, 5),
        "Low Face": (2, 5, 5, 0),
        "edge": (1, 7.5, 2.5, 10),
        "top": (2, 5, 5, 10),
        "side": (2, 10, 5, 5),
    }
    assert arrays.warnings == (
        "deck.inp: only the mesh and its sets are read. Not used: *BOUNDARY, *MATERIAL",
    )


def test_instances_are_placed_and_a_picked_face_is_not_its_elements(read):
    arrays = read(f"""*Part, name=Block
{INP}*End Part
*Assembly, name=Assembly
*Instance, name=A, part=Block
*End Instance
*Instance, name=B, part=block
100, 0, 0
100, 0, 0, 100, 0, 1, 90
*End Instance
*Nset, nset=Clamp, instance=B
10, 20, 30, 40
*Elset, elset=Clamp, instance=B
5
*Elset, elset=_Top_S2, internal, instance=A
5
*Surface, type=ELEMENT, name=Top
_Top_S2, S2
*Nset, nset=Tip
A.70
*End Assembly
""")
    assert {name: places(arrays, name) for name in arrays.groups} == {
        "A.cube": (3, 5, 5, 5),
        "B.cube": (3, 95, 5, 5),
        "Clamp": (2, 95, 5, 0),
        "Clamp:3": (3, 95, 5, 5),
        "Top": (2, 5, 5, 10),
        "Tip": (0, 10, 10, 10),
    }
    assert [matching_group("clamp", dim, arrays.groups) for dim in (None, 3)] == ["Clamp", "Clamp:3"]


def test_a_plane_deck_and_a_set_of_mixed_dimension(read):
    plane = "*NODE\n1,0,0\n2,9,0\n3,9,9\n4,0,9\n5,18,0\n"
    plane += "*ELEMENT,TYPE=CPE4\n1,1,2,3,4\n*ELEMENT,TYPE=CPE3\n2,2,5,3\n"
    arrays = read(plane + "*NSET,NSET=low\n1,2,5\n")
    assert (arrays.cell_type, len(arrays.cells), places(arrays, "low")) == ("triangle", 3, (1, 9, 0, 0))
    assert "`analysis` chooses" in arrays.warnings[0]
    assert "node sets odd are not whole" in read(INP + "*NSET,NSET=odd\n10,20,30,40,70\n").warnings[0]


@pytest.mark.parametrize(
    "cards",
    [
        GRIDS + HEXA,
        GRIDS.lower() + "chexa,5,3,10,20,30,40,50,60,70,80,\n",
        GRIDS + "CHEXA\t5\t3\t10\t20\t30\t40\t50\t60\n\t70\t80 $ comment\n",
        "".join(
            f"GRID    {10 * (i + 1):8}        {x:8.5f}{y:8.5f}{z:8.5f}\n" for i, (x, y, z) in enumerate(CUBE)
        )
        + "CHEXA          5       3      10      20      30      40      50      60+E1\n"
        + "+E1           70      80\n",
        "".join(
            f"GRID*   {10 * (i + 1):16}{'':16}{x:16}{y:16}*\n*       {z:16}\n"
            for i, (x, y, z) in enumerate(CUBE)
        )
        + HEXA,
        GRIDS.replace("10.0", "1.+1").replace(",0.0", ",") + HEXA,
        # The same points in a shifted cylindrical system, which is given in a turned one.
        "CORD2R,1,,0.,0.,0.,0.,0.,1.\n,0.,1.,0.\nCORD2C,2,1,0.,0.,-5.,0.,0.,1.\n,1.,0.,0.\nGRDSET,,2\n"
        + "".join(
            f"GRID,{10 * (i + 1)},,{np.hypot(x, y)},{np.degrees(np.arctan2(y, x)) - 90},{z + 5}\n"
            for i, (x, y, z) in enumerate(CUBE)
        )
        + HEXA,
    ],
    ids=["free", "long line", "tabs", "small", "large", "exponents", "systems"],
)
def test_bdf_field_formats(read, cards):
    arrays = read(cards, "bdf")
    assert arrays.points[arrays.cells[0]] == pytest.approx(CUBE, abs=1e-12)
    assert arrays.warnings == ()


def test_bdf_sets_names_and_includes(read, tmp_path):
    (tmp_path / "grids.dat").write_text(GRIDS)
    deck = f"""SOL 101
CEND
  SPC = 1
BEGIN BULK
$HMNAME PROP 3"web" 5
include 'grids
   .dat'
{HEXA}PSOLID,3,1
SPC1,1,123,10,THRU,40
SET1,8,50,60
SET3,9,ELEM,5
FORCE,2,70,,1.,0.,0.,1.
ENDDATA
GRID,10,,1.,1.,1.
"""
    arrays = read(deck, "nas")
    assert {name: places(arrays, name) for name in arrays.groups} == {
        **dict.fromkeys(["property_3", "web", "set_9"], (3, 5, 5, 5)),
        "spc_1": (2, 5, 5, 0),
        "set_8": (1, 5, 0, 10),
        "force_2": (0, 10, 10, 10),
    }
    assert arrays.warnings[0].endswith("Not used: FORCE, PSOLID, SPC1, the case control section")


@pytest.mark.parametrize(
    ("suffix", "deck", "message"),
    [
        ("inp", INP + "*ELEMENT,TYPE=S4R\n6,10,20,30,40\n", "S4R: shells .* stress table"),
        ("inp", INP + "*ELEMENT,TYPE=C3D6\n6,10,20,30,50,60,70\n*Tie, name=a\n", r"C3D6: .*\*TIE: "),
        ("inp", INP + "*ELEMENT,TYPE=T3D2\n6,10,70\n", "T3D2: shells and beams"),
        ("inp", INP + "*ELEMENT,TYPE=T3D2,ELSET=a\n6,10,20\n*SOLID SECTION,ELSET=A\n", "T3D2: shells"),
        ("inp", INP + "*ELEMENT,TYPE=C3D4\n6,10,20,40,50\n", r"mixes C3D4 \(4 nodes\), C3D8"),
        ("inp", INP.replace("70, 80", "70, 81"), "element 5 uses node 81"),
        ("inp", INP.replace("70, 80", "70, 70"), "element 5 is collapsed"),
        ("inp", INP.replace(", 80\n", "\n"), "line 11: C3D8 element 5 has only 7"),
        ("inp", INP + "6, 10, 20, 30, 40, 50, 60, 70, 80\n", "same nodes"),
        ("inp", INP + "*NODE\n10, 1, 1, 1\n", "node 10 is defined twice"),
        ("inp", INP.replace(".", ","), "line 2: a node has"),
        ("inp", INP.replace("10.0", "ten", 1), "line 3: expected a number, not 'ten'"),
        ("inp", INP + "*NSET,NSET=a\nb\n", "'b' is neither"),
        ("inp", "*INCLUDE, INPUT=deck.inp\n", "includes itself"),
        ("inp", "*INCLUDE, INPUT=other.inp\n", "other.inp does not exist"),
        ("inp", "", "no keyword"),
        ("bdf", GRIDS + "CQUAD4,6,1,10,20,30,40\n", "CQUAD4: shells .* stress table"),
        ("bdf", GRIDS + HEXA + "CQUAD4,6,1,10,20,30,40\nPSHELL,1,1,2.\n", "CQUAD4: shells"),
        ("bdf", GRIDS + HEXA + "RBE2,7,10,123,20\nCPENTA,8,1\n", r'ignore = \["RBE2", "CPENTA"\]'),
        ("bdf", GRIDS + "CHEXA,5,3,10,20,30,40,50,60\n", "CHEXA 5 has 6 nodes"),
        ("bdf", GRIDS.replace(",,", ",4,") + HEXA, "coordinate system 4 is not defined"),
        ("bdf", "GRID 1 0 0. 0. 0.\n", "8 columns"),
        ("med", "not HDF5", "damaged"),
    ],
    ids=lambda value: "" if "\n" in value else value[:24],
)
def test_refusals_name_their_cause(read, suffix, deck, message):
    with pytest.raises(fp.InputError, match=message):
        read(deck, suffix)


def test_ignore_leaves_things_out_and_says_so(read):
    extras = "*ELEMENT,TYPE=S4R,ELSET=skin\n6,10,20,30,40\n*SHELL SECTION,ELSET=skin\n*RIGID BODY,NSET=a\n"
    arrays = read(INP + extras, ignore=["s4r", "*Rigid Body"])
    assert len(arrays.cells) == 1
    assert arrays.warnings[-1].endswith("as `ignore` asks: *RIGID BODY, S4R")


def test_metres_are_noticed_and_scaled(read):
    assert "If it is in metres" in read(INP.replace("10.0", "0.01")).warnings[0]
    arrays = read(INP.replace("10.0", "0.01"), scale=1000)
    assert (arrays.points.max(), arrays.warnings) == (10, ())
    girder = "*NODE\n" + "".join(
        f"{10 * (i + 1)},{x / 50},{y * 2},{z / 500}\n" for i, (x, y, z) in enumerate(CUBE)
    )
    assert "has walls of about" in read(girder + INP[INP.index("*ELEMENT") :]).warnings[0]


@given(
    st.sampled_from(["inp", "bdf"]),
    st.lists(st.tuples(st.floats(0, 1), st.text(',*=+-. \n01aE"$', max_size=3)), max_size=4),
)
def test_a_mistyped_deck_is_read_or_refused(tmp_path_factory, suffix, typos):
    text = (
        INP + "*NSET,NSET=a,GENERATE\n10,40\n*SURFACE,NAME=b\ncube,S1\n" if suffix == "inp" else GRIDS + HEXA
    )
    for where, typed in typos:
        at = int(where * len(text))
        text = text[:at] + typed + text[at + 1 :]
    path = tmp_path_factory.mktemp("typos") / f"deck.{suffix}"
    path.write_text(text)
    with suppress(fp.InputError):
        assert fp.MeshFile(path=path).mesh(None).cells.shape == (1, 8)
