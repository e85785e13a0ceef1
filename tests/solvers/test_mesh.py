import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import full_grid

from forebay.solvers import Blocks, CornerPoints, Grid, Mesh, PressureSettings, PressureSolver, Rock, connected_parts

seeds = st.integers(0, 2**16)


def by_pair(mesh):
    return dict(zip(map(tuple, mesh.ends.tolist()), mesh.transmissibility, strict=True))


def level_blocks(active, lengths, throw=0.0):
    """Blocks with these lengths along each axis, and their tops and bottoms. `throw` [row, col] lowers columns."""
    size = np.array(np.meshgrid(*lengths, indexing="ij"))
    bottom = np.cumsum(size[0], axis=0) + throw
    top = bottom - size[0]
    grid = Grid(active, tuple(map(sum, lengths)))
    return Blocks(grid, size[:, active], ((top + bottom) / 2)[active]), top, bottom


def meshed(blocks, faces, rock):
    return Mesh.from_faces(faces, rock, blocks.volume, blocks.depth).without_closed_connections()


def by_contact(blocks, rock, top, bottom):
    return meshed(blocks, blocks.faces_by_contact(blocks.grid.pairs(0), top, bottom), rock)


def by_corners(blocks, rock, lengths, top, bottom):
    y, x = np.meshgrid(*(np.append(0, np.cumsum(one)) for one in lengths[1:]), indexing="ij")
    pillars = np.stack([x, y, 0 * x, x, y, 0 * x + 1], axis=-1).reshape(*x.shape, 2, 3)
    depths = np.stack([top, bottom], axis=3)[..., None, None] * np.ones((2, 2))
    return meshed(blocks, CornerPoints(pillars, depths).faces(blocks.grid, blocks.grid.pairs(0)), rock)


@given(seed=seeds)
def test_every_way_to_mesh_equal_cells_gives_the_same_connections(seed):
    random = np.random.default_rng(seed)
    active = random.random((3, 4, 5)) < 0.8
    lengths = [np.full(cells, random.uniform(1, 30)) for cells in active.shape]
    blocks, top, bottom = level_blocks(active, lengths)
    cells = blocks.grid.cell_count
    rock = Rock(
        permeability=np.exp(random.normal(0, 2, (3, cells))),
        net_to_gross=np.full(cells, 0.7),
    )
    by_index = meshed(blocks, blocks.faces_by_index(blocks.grid.pairs(0), rock.net_to_gross), rock)
    expected = blocks.grid.mesh(rock).without_closed_connections()
    for mesh in by_index, by_contact(blocks, rock, top, bottom), by_corners(blocks, rock, lengths, top, bottom):
        assert by_pair(mesh) == pytest.approx(by_pair(expected), rel=1e-12)
        assert mesh.volume == pytest.approx(expected.volume)
        assert mesh.fall == pytest.approx(expected.fall, abs=1e-12)


@given(seed=seeds)
def test_a_faulted_mesh_joins_each_pair_of_cells_by_the_area_in_which_they_touch(seed):
    random = np.random.default_rng(seed)
    active = random.random((4, 2, 3)) < 0.85
    lengths = [random.uniform(1, 9, cells) for cells in active.shape]
    blocks, top, bottom = level_blocks(active, lengths, throw=random.uniform(0, 12, (2, 3)))
    permeability = np.exp(random.normal(0, 2, blocks.size.shape))

    _, rows, cols = np.nonzero(active)
    far_corner = np.array([bottom[active], np.cumsum(lengths[1])[rows], np.cumsum(lengths[2])[cols]])
    near_corner = far_corner - blocks.size
    expected = {}
    for a, b, axis in np.ndindex(len(rows), len(rows), 3):
        overlap = np.minimum(far_corner[:, a], far_corner[:, b]) - np.maximum(near_corner[:, a], near_corner[:, b])
        sides = np.delete(overlap, axis)
        if abs(far_corner[axis, a] - near_corner[axis, b]) < 1e-9 and sides.min() > 1e-6:
            resistance = np.sum(blocks.size[axis, [a, b]] / 2 / permeability[axis, [a, b]])
            expected[a, b] = sides.prod() / resistance
    rock = Rock(permeability)
    for mesh in by_contact(blocks, rock, top, bottom), by_corners(blocks, rock, lengths, top, bottom):
        assert by_pair(mesh) == pytest.approx(expected, rel=1e-7)


@given(seed=seeds)
def test_corner_point_cells_fill_their_volume_and_share_all_of_a_scissor_fault(seed):
    """Two columns on leaning pillars, from 0 to 20 m deep, with layers that tilt at random between."""
    random = np.random.default_rng(seed)
    y, x = np.mgrid[:2, :3] * 10.0
    pillars = np.stack([x, y, 0 * x, x + 5, y - 3, 0 * x + 20], axis=-1).reshape(2, 3, 2, 3)
    surfaces = np.sort(random.uniform(0, 20, (6, 1, 2, 2, 2)), axis=0)
    surfaces[[0, -1]] = np.reshape([0, 20], (2, 1, 1, 1, 1))
    cells = CornerPoints(pillars, np.stack([surfaces[:-1], surfaces[1:]], axis=3))
    grid = Grid(np.ones((5, 1, 2), dtype=bool), (1.0, 1.0, 1.0))
    across = sum(faces.area.sum() for faces in cells.faces(grid, grid.pairs(0)) if faces.axis == 2)
    assert cells.volume.sum() == pytest.approx(20 * 10 * 20)
    assert across == pytest.approx(10 * np.hypot(20, 5))


def test_a_fault_with_a_throw_of_one_layer_passes_flow_only_between_cells_that_are_no_neighbours():
    """Down the first column, across from its lower cell to the second's upper one, and down again: all in series."""
    active = np.ones((2, 1, 2), dtype=bool)
    blocks, top, bottom = level_blocks(active, [[2.0, 2.0], [5.0], [10.0, 30.0]], throw=np.array([[0, 2.0]]))
    mesh = by_contact(blocks, Rock(np.full((3, 4), 4.0)), top, bottom)
    assert mesh.ends.tolist() == [[0, 2], [1, 3], [2, 1]]
    with PressureSolver(4, mesh.ends, PressureSettings()) as solver:
        solver.factor(mesh.transmissibility)
        pressure = solver.solve(np.array([[-1.0, 0, 0, 1]]))[0]
    length_over_area = np.array([2 / (5 * 10), 20 / (2 * 5), 2 / (5 * 30)])
    assert pressure[[2, 1, 3]] - pressure[0] == pytest.approx(np.cumsum(length_over_area) / 4)


def test_an_impermeable_cell_keeps_its_connections_until_closed_ones_are_dropped():
    mesh = full_grid(1, 4, size=(1.0, 4.0)).mesh(Rock(np.array([[1.0] * 4, [1, 1, 0, 1]])))
    assert by_pair(mesh) == {(0, 1): 1, (1, 2): 0, (2, 3): 0}
    assert connected_parts(4, mesh.without_closed_connections().ends).tolist() == [0, 0, 1, 2]


@given(seed=seeds, nodes=st.integers(1, 8), connections=st.integers(0, 12))
def test_nodes_are_in_one_part_exactly_when_a_path_joins_them(seed, nodes, connections):
    ends = np.random.default_rng(seed).integers(nodes, size=(connections, 2))
    adjacent = np.eye(nodes, dtype=bool)
    adjacent[*ends.T] = True
    reachable = np.linalg.matrix_power(adjacent | adjacent.T, nodes)
    parts = connected_parts(nodes, ends)
    assert np.array_equal(parts[:, None] == parts, reachable)
