"""Meshes that Gmsh, meshio and DOLFINx wrote must come back as they were."""

from mpi4py import MPI

import dolfinx
import gmsh
import meshio
import numpy as np
import pytest
import ufl

import fe_plugin as fp
from fe_plugin.core.optional import require_h5py
from fe_plugin.core.parallel import on_root
from fe_plugin.fem import distribute
from fe_plugin.meshing.cell_types import EDGES, with_centre_nodes

from support.running import python

h5py = require_h5py()  # before meshio imports it in its own way

KINDS = [("tetrahedron", 1), ("tetrahedron", 2), ("hexahedron", 1), ("hexahedron", 2)]


def write_ring(folder, shape, order, suffixes, *, complete=False):
    """A curved bar, with a volume, a face and an edge named."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    occ, model = gmsh.model.occ, gmsh.model
    foot = occ.addRectangle(30, 0, 0, 10, 16)
    layers = {"numElements": [3], "recombine": True} if shape == "hexahedron" else {}
    occ.revolve([(2, foot)], 0, 0, 0, 0, 1, 0, 1.0, **layers)
    occ.synchronize()
    if layers:
        model.mesh.setTransfiniteSurface(foot)
        model.mesh.setRecombine(2, foot)
    for dim, name in ((3, "body"), (2, "foot"), (1, "edge")):
        model.addPhysicalGroup(dim, [1], 10 * dim, name)
    options = {
        "MeshSizeMin": 9,
        "MeshSizeMax": 9,
        "SecondOrderIncomplete": not complete,
        "SaveElementTagType": 2,
    }
    for option, value in (options | {"SaveGroupsOfNodes": 1, "BdfFieldFormat": 2}).items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    model.mesh.generate(3)
    model.mesh.setOrder(order)
    for suffix in ("msh", *suffixes):
        gmsh.write(str(folder / f"ring.{suffix}"))
    gmsh.finalize()


def read(path, **options):
    return with_centre_nodes(fp.MeshFile(path=path, **options).mesh(None))


def fingerprint(arrays, name):
    """Independent of numbering. For cells, it changes if a mid-side node is on the wrong edge."""
    group = arrays.groups[name]
    if group.dim < 3:
        return group.dim, len(group.entities), *arrays.points[group.entities].mean(axis=(0, 1))
    nodes = arrays.points[arrays.cells[group.entities]]
    edges, corners = np.array(EDGES[arrays.cell_type]), arrays.shape.corners
    bulges = (
        nodes[:, corners : corners + len(edges)] - nodes[:, edges].mean(axis=2)
        if nodes.shape[1] > corners
        else 0
    )
    return 3, nodes.size, *nodes.mean(axis=(0, 1)), np.sum(np.square(bulges))


def assert_same(arrays, expected, names):
    for name, original in zip(names, ("body", "foot", "edge"), strict=False):
        assert fingerprint(arrays, name) == pytest.approx(fingerprint(expected, original), rel=1e-5), name


@pytest.mark.parametrize(("shape", "order"), KINDS)
def test_files_from_gmsh_and_meshio(tmp_path, shape, order):
    write_ring(tmp_path, shape, order, ["inp", "bdf", "med"])
    expected = read(tmp_path / "ring.msh")
    assert_same(read(tmp_path / "ring.inp"), expected, ["body", "foot", "edge"])
    assert_same(read(tmp_path / "ring.med"), expected, ["body", "foot", "edge"])
    assert_same(read(tmp_path / "ring.bdf"), expected, ["property_30"])
    mesh = meshio.read(tmp_path / "ring.msh")
    mesh = meshio.Mesh(mesh.points, mesh.cells, cell_data={"tag": mesh.cell_data["gmsh:physical"]})
    for data_format in ("HDF", "XML"):
        meshio.write(tmp_path / "ring.xdmf", mesh, data_format=data_format)
        assert_same(read(tmp_path / "ring.xdmf"), expected, ["tag_30", "tag_20", "tag_10"])
    solid = meshio.Mesh(
        mesh.points.round(7), mesh.cells[-1:], cell_sets={"all": [np.arange(len(expected.cells))]}
    )
    for suffix, name in (("inp", "all"), ("bdf", "unassigned")):
        meshio.write(tmp_path / f"meshio.{suffix}", solid)
        assert_same(read(tmp_path / f"meshio.{suffix}"), expected, [name])


@pytest.mark.parametrize(("shape", "order"), KINDS)
def test_node_sets_become_what_they_cover(tmp_path, shape, order):
    write_ring(tmp_path, shape, order, ["inp"])
    text = (tmp_path / "ring.inp").read_text()
    (tmp_path / "ring.inp").write_text(text.replace("NSET=", "NSET=nodes_"))
    names = ["nodes_body", "nodes_foot", "nodes_edge"]
    assert_same(read(tmp_path / "ring.inp"), read(tmp_path / "ring.msh"), names)


def test_med_node_groups_and_wedges(tmp_path):
    points = np.array([[0, 0, 0], [9, 0, 0], [0, 9, 0], [0, 0, 9], [9, 0, 9], [0, 9, 9]], dtype=float)
    mesh = meshio.Mesh(
        points, [("tetra", [[0, 1, 2, 3]])], point_data={"point_tags": np.array([1, 1, 2, 0, 0, 0])}
    )
    mesh.point_tags = {1: ["base", "side"], 2: ["base"]}
    meshio.write(tmp_path / "a.med", mesh)
    assert {name: group.dim for name, group in read(tmp_path / "a.med").groups.items()} == {
        "base": 2,
        "side": 1,
    }
    for suffix, name in (("med", "PENTA6"), ("xdmf", "Wedge")):
        meshio.write(tmp_path / f"b.{suffix}", meshio.Mesh(points, [("wedge", [list(range(6))])]))
        with pytest.raises(fp.InputError, match=name):
            read(tmp_path / f"b.{suffix}")


def write_xdmf(folder, shape):
    """As DOLFINx writes it: quadratic cells, and a grid each for tags on some cells and on facets."""
    write_ring(folder, shape, 2, [], complete=True)
    data = dolfinx.io.gmsh.read_from_msh(folder / "ring.msh", MPI.COMM_SELF)
    mesh = data.mesh
    low = dolfinx.mesh.locate_entities(mesh, 3, lambda x: x[2] > -15)
    cells = dolfinx.mesh.meshtags(mesh, 3, low, 7)
    cells.name, data.facet_tags.name = "cells", "facets"
    mesh.topology.create_connectivity(2, 3)
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, folder / "ring.xdmf", "w") as file:
        file.write_mesh(mesh)
        file.write_meshtags(cells, mesh.geometry)
        file.write_meshtags(data.facet_tags, mesh.geometry)
    return len(low), len(data.facet_tags.indices)


@pytest.mark.parallel
@pytest.mark.parametrize("shape", ["tetrahedron", "hexahedron"])
def test_xdmf_from_dolfinx_is_read_in_shares(comm, shared_tmp, shape, monkeypatch):
    counts = on_root(comm, lambda: write_xdmf(shared_tmp, shape))
    if comm.size > 1:
        monkeypatch.delattr(distribute, "distribute")  # the route through rank 0
    domain = distribute.domain_of(comm, fp.MeshFile(path=shared_tmp / "ring.xdmf", scale=2), None)
    for name, count in zip(("cells_7", "facets_20"), counts, strict=True):
        group = domain.groups[name]
        owned = group.entities < domain.mesh.topology.index_map(group.dim).size_local
        assert 0 < count == comm.allreduce(int(owned.sum()))
    volume = dolfinx.fem.assemble_scalar(dolfinx.fem.form(1 * ufl.dx(domain.mesh)))
    assert comm.allreduce(volume) == pytest.approx(8 * 160 * 35, rel=1e-3)


def spoil(folder, fault):
    if fault == "missing":
        (folder / "ring.h5").unlink()
    elif fault == "cut":
        (folder / "ring.h5").write_bytes((folder / "ring.h5").read_bytes()[:3000])
    elif fault == "xml":
        (folder / "ring.xdmf").write_text((folder / "ring.xdmf").read_text()[:300])
    else:
        with h5py.File(folder / "ring.h5", "r+") as file:
            cells = file["Mesh/mesh/topology"]
            if fault == "nan":
                file["Mesh/mesh/geometry"][-1, 0] = np.nan
            elif fault == "twins":
                cells[-1] = cells[0]
            else:
                cells[-1, 0] = 10**7 if fault == "node" else cells[-1, 1]


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("missing", "no such file"),
        ("cut", "damaged"),
        ("xml", "not a readable XDMF"),
        ("nan", "not numbers"),
        ("node", "node 10000000"),
        ("collapsed", "collapsed"),
        ("twins", "same nodes"),
    ],
)
def test_a_damaged_xdmf_file_is_refused_on_every_rank(comm, shared_tmp, fault, message):
    on_root(comm, lambda: (write_xdmf(shared_tmp, "tetrahedron"), spoil(shared_tmp, fault)))
    with pytest.raises(fp.InputError, match=message):
        distribute.domain_of(comm, fp.MeshFile(path=shared_tmp / "ring.xdmf"), None)


def test_hdf5_files_are_read_after_petsc_has_loaded_its_own_hdf5(tmp_path):
    write_ring(tmp_path, "tetrahedron", 1, ["med"])
    script = "from mpi4py import MPI; import fe_plugin as fp; "
    script += (
        "print(fp.Model(MPI.COMM_WORLD, fp.MeshFile(path='ring.med'), fp.Material(E=2e5, nu=0.3)).unknowns)"
    )
    process = python("-c", script, cwd=tmp_path)
    assert process.returncode == 0, process.stderr
    assert int(process.stdout) > 0
