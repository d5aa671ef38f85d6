"""From a linear field to the spectra of its control variates."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bkcv.arrays import Comm, FloatArray
from bkcv.cosmology import LinearPower
from bkcv.errors import BkcvError
from bkcv.fields.linear import from_seed
from bkcv.fields.memory import fields_memory
from bkcv.fields.recipes import Recipe
from bkcv.fields.surrogates import build_fields
from bkcv.mesh.assignment import surrogate_painting
from bkcv.mesh.modes import Modes
from bkcv.parallel import require_memory
from bkcv.progress import track
from bkcv.settings import SurrogateModel
from bkcv.spectra.binning import Binning
from bkcv.spectra.bispectrum import bispectrum_orders
from bkcv.variates import EULERIAN_FILTER, VARIATES, find_variate, recipes_of


def default_model(
    variates: Sequence[str], redshift: float, lattice: int, binning: Binning, damping_scale: float
) -> SurrogateModel:
    if lattice % 2 or not damping_scale > 0:
        raise BkcvError(
            f"the lattice must be even and the damping scale positive; got {lattice} and "
            f"{damping_scale}."
        )
    binning.require_resolved_by(lattice, "a lattice")
    names = tuple(find_variate(name).name for name in variates)
    painting = surrogate_painting(binning.box_size, binning.edges[-1], lattice, redshift)
    return SurrogateModel(names, redshift, lattice, painting, damping_scale, EULERIAN_FILTER)


def require_room_for(
    model: SurrogateModel, recipes: Mapping[str, Recipe], reach: int, comm: Comm
) -> None:
    needed = fields_memory(model.lattice, recipes, model.painting, reach, comm.size)
    require_memory(needed, f"a {model.lattice}^3 lattice", comm)


def surrogate_fields(
    linear: Any, model: SurrogateModel, reach: int, recipes: Mapping[str, Recipe] | None = None
) -> Iterator[tuple[str, Modes]]:
    """The low modes of `recipes`, or else of the fields that the model's variates need."""
    return build_fields(
        linear,
        recipes or recipes_of(model.variates),
        reach=reach,
        painting=model.painting,
        damping_scale=model.damping_scale,
        eulerian_filter=model.eulerian_filter,
    )


def variate_bispectra(
    fields: Mapping[str, Modes], variates: Sequence[str], binning: Binning, comm: Comm | None
) -> dict[str, FloatArray]:
    """Each variate's bispectrum. Lower Eulerian orders come free with the higher ones."""
    series = {name: tuple(VARIATES[name].recipes) for name in variates}
    sums: dict[tuple[str, ...], FloatArray] = {}
    for names in sorted(series.values(), key=len, reverse=True):
        if names not in sums:
            orders = bispectrum_orders([fields[name] for name in names], binning, comm)
            for count, total in enumerate(np.cumsum(orders, axis=0), start=1):
                sums.setdefault(names[:count], total)
    return {name: sums[names] for name, names in series.items()}


def measure_variates(
    seed: int,
    power: LinearPower,
    model: SurrogateModel,
    binnings: Sequence[Binning],
    comm: Comm,
    *,
    fixed: bool = False,
    flipped: bool = False,
) -> list[dict[str, FloatArray]]:
    """For each binning, the bispectra of the variates that one seed gives."""
    reach, box_size = max(binning.reach for binning in binnings), binnings[0].box_size
    require_room_for(model, recipes_of(model.variates), reach, comm)
    linear = from_seed(seed, power, box_size, model.lattice, comm, fixed=fixed, flipped=flipped)
    fields = dict(surrogate_fields(linear, model, reach))
    return [variate_bispectra(fields, model.variates, binning, comm) for binning in binnings]


def sample_variates(
    seeds: Sequence[int],
    power: LinearPower,
    model: SurrogateModel,
    binnings: Sequence[Binning],
    comm: Comm,
) -> list[dict[str, FloatArray]]:
    """Surrogate-only runs: for each binning, every variate's bispectra shaped (seed, bin)."""
    runs = [
        measure_variates(seed, power, model, binnings, comm)
        for seed in track(seeds, len(seeds), "surrogate-only runs")
    ]
    return [
        {variate: np.array([row[variate] for row in rows]) for variate in model.variates}
        for rows in zip(*runs, strict=True)
    ]
