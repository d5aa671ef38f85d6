"""The registry of control variates. A new one is one more entry in VARIATES."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from bkcv.errors import BkcvError
from bkcv.fields.recipes import EulerianOrder, MovedLattice, Recipe

LINEAR = "linear"

EULERIAN_FIELDS: dict[str, Recipe] = {
    LINEAR: EulerianOrder(1),
    "eulerian2": EulerianOrder(2),
    "eulerian3": EulerianOrder(3),
    "zeldovich2": EulerianOrder(2, "zeldovich"),
    "zeldovich3": EulerianOrder(3, "zeldovich"),
}


@dataclass(frozen=True)
class Variate:
    """A control variate: its name, its field, and how its mean is found.

    Attributes
    ----------
    field
        A moved lattice, whose bispectrum is the variate; or the names of successive Eulerian
        orders, whose sum's bispectrum is kept up to the order of the last of them.
    colour
        Used in every figure.
    """

    name: str
    label: str
    colour: str
    field: MovedLattice | tuple[str, ...]
    mean: Literal["zero", "tree", "ring", "sampled"]

    @property
    def recipes(self) -> dict[str, Recipe]:
        """The fields that must be built, by name. A moved lattice has its variate's name."""
        if isinstance(self.field, MovedLattice):
            return {self.name: self.field}
        return {name: EULERIAN_FIELDS[name] for name in self.field}


# This weight gives the moved lattice the matter field's tree-level bispectrum.
_SHIFTED = 3 / 14

# The colours are Paul Tol's muted scheme, which stays distinct for colour-blind readers.
_ENTRIES = (
    Variate("gaussian", "Gaussian", "#88CCEE", (LINEAR,), "zero"),
    Variate("eulerian_tree", "Eulerian tree", "#44AA99", (LINEAR, "eulerian2"), "tree"),
    Variate("eulerian_eps2", "Eulerian ε²", "#117733", (LINEAR, "eulerian2", "eulerian3"), "tree"),
    Variate("zeldovich_tree", "Zeldovich tree", "#999933", (LINEAR, "zeldovich2"), "tree"),
    Variate("zeldovich", "Zeldovich", "#DDCC77", MovedLattice(), "ring"),
    Variate("zeldovich_damped", "Zeldovich, damped", "#CC6677", MovedLattice(damped=True), "ring"),
    Variate("lpt2", "2LPT", "#332288", MovedLattice(order=2), "sampled"),
    Variate("shifted", "Shifted", "#AA4499", MovedLattice(quadratic=_SHIFTED), "ring"),
    Variate(
        "shifted_damped",
        "Shifted, damped",
        "#882255",
        MovedLattice(damped=True, quadratic=_SHIFTED),
        "ring",
    ),
)

VARIATES = {variate.name: variate for variate in _ENTRIES}

DEFAULT_COMBINATION = ("shifted_damped", "zeldovich_damped", "eulerian_tree")


def find_variate(name: str) -> Variate:
    if name not in VARIATES:
        nearest = difflib.get_close_matches(name, VARIATES, n=1)
        hint = f"Did you mean {nearest[0]!r}?" if nearest else f"Use one of {', '.join(VARIATES)}."
        raise BkcvError(f"there is no control variate {name!r}. {hint}")
    return VARIATES[name]


def recipes_of(names: Iterable[str]) -> dict[str, Recipe]:
    """The fields that these variates need, and always the linear one."""
    recipes = {LINEAR: EULERIAN_FIELDS[LINEAR]}
    for name in names:
        recipes |= find_variate(name).recipes
    return recipes
