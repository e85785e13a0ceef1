from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import brentq
from support import BACKENDS, full_grid

from forebay.solvers import GRAVITY, _pressure
from forebay.solvers._linear import PressureSettings
from forebay.solvers._mesh import Mesh
from forebay.solvers._rock import Rock
from forebay.solvers._wells import Perforations, peaceman
from forebay.solvers.flood import Controls, Fluids, Stepping, _precision, corey_table, flood
from forebay.solvers.flood._oilfield import Oilfield

FLUIDS = Fluids((5e-4, 2e-3), (1000.0, 800.0), (1.0, 1.0), [corey_table((0.2, 0.2), (2, 2), (1, 1), 2001)])
FREE = [np.inf] * 4


def oilfield(shape, size, perforations, permeability=1e-13, saturation=0.2, fluids=FLUIDS):
    grid = full_grid(*shape, size=size)
    mesh = grid.mesh(Rock(np.broadcast_to(permeability, (3, grid.cell_count))))
    perforations = Perforations(*np.transpose(perforations))
    return Oilfield(
        mesh=replace(mesh, depth=mesh.depth + grid.spacing[0] / 2),
        pore_volume=0.25 * mesh.volume,
        rock_type=np.zeros(mesh.cell_count, np.uint32),
        fluids=fluids,
        perforations=perforations,
        reference_depth=np.zeros(1 + perforations.well.max()),
        initial_saturation=np.full(mesh.cell_count, saturation),
        initial_pressure=2e7,
    )


def controls(field, *wells, index=1e-12):
    """Each well is whether it injects, its rate limits and its pressure limit."""
    return Controls(np.full(len(field.perforations.cell), index), *map(np.array, zip(*wells, strict=True)))


def total(rate):
    return [np.inf, np.inf, np.inf, rate]


def buckley_leverett(places, pore_volumes):
    """Welge's construction for the quadratic curves above, in which oil is four times as viscous."""

    def slope(moved):
        return 8 * moved * (1 - moved) / (4 * moved**2 + (1 - moved) ** 2) ** 2 / 0.6

    shock = np.sqrt(1 / 5)
    speeds = places / pore_volumes
    moved = [brentq(lambda m, v=v: slope(m) - v, shock, 1) if v < slope(shock) else 0 for v in speeds]
    return 0.2 + 0.6 * np.array(moved)


def test_a_linear_flood_converges_to_buckley_and_leverett():
    errors = []
    for cells in (50, 200, 800):
        field = oilfield((1, 1, cells), (1.0, 1.0, 4.0), [(0, 0), (cells - 1, 1)])
        schedule = [(2.5e5, controls(field, (True, total(1e-6), 1e9), (False, FREE, 1e7)))]
        _, saturation = flood(field, schedule, Stepping(pore_volumes=0.25 / cells), PressureSettings())
        errors.append(np.abs(saturation - buckley_leverett((np.arange(cells) + 0.5) / cells, 0.25)).mean())
    print("Buckley-Leverett, mean saturation error at 50, 200 and 800 cells:", np.round(errors, 5))
    assert errors[2] < errors[1] / 2.5 < errors[0] / 2.5**2
    assert np.less(errors, [0.0275, 0.0105, 0.00375]).all()


@pytest.mark.parametrize("huge_cells", [True, False])
def test_pores_that_the_flow_passes_by_do_not_lengthen_the_steps(huge_cells):
    """Beyond the producer lie a few huge cells, or very many ordinary ones."""

    def oil(cells, scale):
        field = oilfield((1, 1, cells), (1.0, 1.0, cells / 10), [(0, 0), (39, 1)])
        field = replace(field, pore_volume=field.pore_volume * np.where(np.arange(cells) < 40, 1, scale))
        schedule = [(1e6, controls(field, (True, total(1e-6), 1e9), (False, FREE, 1e7)))]
        return flood(field, schedule, Stepping(), PressureSettings())[0].oil.sum()

    assert (oil(42, 1e4) if huge_cells else oil(2000, 1)) == pytest.approx(oil(40, 1), rel=0.01)


@pytest.mark.parametrize("backend", BACKENDS)
def test_gravity_segregates_a_column_to_hydrostatic_pressure(backend):
    field = oilfield((10, 1, 1), (10.0, 1.0, 1.0), [(0, 0), (9, 1)], permeability=1e-12, saturation=0.5)
    idle = controls(field, (False, total(0), 1e5), (False, total(0), 1e5))
    field = replace(field, reference_depth=np.array([0.5, 9.5]))
    production, saturation = flood(field, [(1e11, idle)], Stepping(1e10), PressureSettings(backend))
    assert saturation == pytest.approx([0.2] * 5 + [0.8] * 5, abs=2e-3) and abs(saturation.mean() - 0.5) < 2e-6
    assert np.diff(production.pressure[-1])[0] == pytest.approx(GRAVITY * 4.5 * (800 + 1000), rel=0.02)


def test_peacemans_well_gives_the_analytic_pressure_drop_in_a_square():
    cells = 41
    side = 410.0
    bore = 0.1
    rate = 1e-4
    middle = cells**2 // 2
    # Every cell on the rim is held at one pressure, which makes the flow nearly radial from the middle.
    rim = [cell for cell in range(cells**2) if {cell // cells, cell % cells} & {0, cells - 1}]
    perforations = [(middle, 0), *((cell, 1) for cell in rim)]
    field = oilfield((1, cells, cells), (1.0, side, side), perforations, saturation=0.8)
    field = replace(field, reference_depth=np.full(2, 0.5))
    conductivity, radius = peaceman(Rock(np.full((3, 1), 1e-13)), cell=0, size=np.array([1.0, 10, 10]), axis=0)
    wells = controls(field, (True, total(rate), 1e9), (False, FREE, 1e7), index=1e-7)
    wells.well_index[0] = 2 * np.pi * conductivity / np.log(radius / bore)
    production, _ = flood(field, [(1.0, wells)], Stepping(), PressureSettings())
    conformal_radius = 0.53935 * (side - 10)  # of a square, from its centre
    expected = rate * 5e-4 / (2 * np.pi * 1e-13) * np.log(conformal_radius / bore)
    assert production.pressure[0, 0] - 1e7 == pytest.approx(expected, rel=0.002)


def random_flood(seed):
    random = np.random.default_rng(seed)
    columns = random.choice(20, 4, replace=False)
    perforations = [(column + 20 * layer, well) for well, column in enumerate(columns) for layer in range(3)]
    fluids = replace(FLUIDS, volume_factor=(1.02, 1.3))
    field = oilfield((3, 4, 5), (12.0, 80.0, 100.0), perforations, np.exp(random.normal(-29, 1.5, 60)), fluids=fluids)
    schedule = []
    for period in (1, 2, 3):
        limits = np.where(random.random((4, 4)) < 0.5, np.inf, random.uniform(0, 6e-4, (4, 4)))
        pressures = 2e7 + random.uniform(-0.2, 1, 4) * [3e6, 3e6, -3e6, -3e6]
        schedule.append(
            (period * 2e7, controls(field, *zip([True, True, False, False], limits, pressures, strict=True)))
        )
    return field, schedule


@given(seed=st.integers(0, 9999))
@example(seed=640)  # in these, a producer's water share changes steeply with its own rate
@example(seed=5076)
def test_any_flood_conserves_both_phases_and_keeps_every_well_at_one_limit_and_within_all(seed):
    field, schedule = random_flood(seed)
    production, saturation = flood(field, schedule, Stepping(pore_volumes=0.1), PressureSettings())
    swept = field.pore_volume @ (saturation - 0.2)
    assert 1.3 * production.oil.sum() == pytest.approx(swept, abs=1e-5 * field.pore_volume.sum())
    assert 1.02 * (production.injected - production.water).sum() == pytest.approx(
        swept, abs=1e-5 * field.pore_volume.sum()
    )
    assert saturation.min() > 0.2 - 1e-5 and saturation.max() < 0.8 + 1e-5

    steps = np.diff(production.seconds, prepend=0)[:, None]
    oil = production.oil / steps
    water = (production.water + production.injected) / steps
    rates = np.stack([water, oil, water + oil, 1.02 * water + 1.3 * oil], axis=-1)
    for end, own, pressure in zip(production.seconds, rates, production.pressure, strict=True):
        wells = next(wells for until, wells in schedule if end <= until)
        room = np.array([1, 1, -1, -1]) * (wells.pressure_limit - pressure)
        noise = 1e-4 * own[:, 3].sum()
        flowing = own[:, 3] > 1e-7
        assert np.all(own - noise < 1.01 * wells.rate_limits) and room[flowing].min(initial=0) > -11
        assert np.all(np.any(own + noise > 0.99 * wells.rate_limits, axis=1) | (room < 11))


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_kept_preconditioner_gives_the_direct_solvers_flood(backend, monkeypatch):
    direct, _ = flood(*random_flood(3), Stepping(), PressureSettings())
    monkeypatch.setattr(_pressure, "_LARGEST_DIRECT", 0)
    monkeypatch.setattr(_precision, "ROUGH", _precision.EXACT)
    iterative, _ = flood(*random_flood(3), Stepping(), PressureSettings(backend))
    assert iterative.oil.sum(axis=0) == pytest.approx(direct.oil.sum(axis=0), rel=1e-4)


def test_parts_that_nothing_joins_each_keep_their_own_balance():
    field = oilfield((1, 1, 9), (1.0, 1.0, 9.0), [(0, 0), (2, 1), (3, 2)])
    joined = ~np.isin(field.mesh.ends[:, 0], (2, 5))
    sealed = replace(field.mesh, transmissibility=field.mesh.transmissibility * joined)
    field = replace(field, mesh=sealed.without_closed_connections())
    wells = controls(field, (True, total(1e-7), 1e9), (False, total(1e-7), 1e5), (True, total(1e-7), 3e7))
    production, saturation = flood(field, [(1e6, wells)], Stepping(), PressureSettings())
    assert production.injected.sum(axis=0) == pytest.approx([0.1, 0, 0], abs=1e-8) and np.all(saturation[3:] == 0.2)


def test_a_flood_does_not_depend_on_how_its_mesh_is_numbered():
    field, schedule = random_flood(3)
    mesh = field.mesh
    random = np.random.default_rng(0)
    old_cell = random.permutation(mesh.cell_count)
    new_cell = np.argsort(old_cell)
    order = random.permutation(len(mesh.ends))
    shuffled = Mesh(
        volume=mesh.volume[old_cell],
        depth=mesh.depth[old_cell],
        ends=random.permuted(new_cell[mesh.ends[order]], axis=1),  # which also turns half of them round
        axis=mesh.axis[order],
        transmissibility=mesh.transmissibility[order],
    )
    perforations = field.perforations._replace(cell=new_cell[field.perforations.cell])
    expected = flood(field, schedule, Stepping(), PressureSettings())
    found = flood(replace(field, mesh=shuffled, perforations=perforations), schedule, Stepping(), PressureSettings())
    assert found.production.oil.sum(axis=0) == pytest.approx(expected.production.oil.sum(axis=0), rel=1e-4)
    assert found.saturation[new_cell] == pytest.approx(expected.saturation, abs=1e-4)
