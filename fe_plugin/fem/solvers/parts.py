"""The connected parts of a distributed mesh."""

import numpy as np

from fe_plugin.core.arrays import Ints
from fe_plugin.fem.domain import Domain
from fe_plugin.meshing.topology import components


def label_parts(domain: Domain) -> tuple[int, Ints]:
    """The number of parts whose cells are joined through facets, and each local cell's part. Collective."""
    facets = domain.cell_entities(domain.dim - 1)
    facet_map = domain.mesh.topology.index_map(domain.dim - 1)
    cell_count = len(facets)
    cells = np.repeat(np.arange(cell_count), facets.shape[1])
    count, label = _components(
        cells, cell_count + facets.ravel(), cell_count + facet_map.size_local + facet_map.num_ghosts
    )

    # Pieces on different ranks are one part where they hold the same facet.
    counts = domain.comm.allgather(count)
    label = label + sum(counts[: domain.comm.rank])
    shared = np.union1d(
        domain.mesh.topology.interprocess_facets(), facet_map.size_local + np.arange(facet_map.num_ghosts)
    ).astype(np.int32)
    if domain.comm.size > 1:
        wanted = np.concatenate(domain.comm.allgather(facet_map.local_to_global(shared)))
        shared = facet_map.global_to_local(np.unique(wanted))
        shared = shared[shared >= 0]
    links = np.vstack(
        domain.comm.allgather(
            np.column_stack([facet_map.local_to_global(shared), label[cell_count + shared]])
        )
    )
    links = links[np.argsort(links[:, 0], kind="stable")]
    twins = np.flatnonzero(np.diff(links[:, 0]) == 0)
    count, part = _components(links[twins, 1], links[twins + 1, 1], sum(counts))
    return count, part[label[:cell_count]]


def _components(first: Ints, second: Ints, size: int) -> tuple[int, Ints]:
    labels = components(np.column_stack([first, second]), size) if size else np.empty(0, dtype=int)
    return int(labels.max(initial=-1)) + 1, labels
