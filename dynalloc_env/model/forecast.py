"""A demand forecast, in the form that network revenue management uses."""

from dataclasses import dataclass

from dynalloc_env.arrays import Floats, frozen
from dynalloc_env.errors import InputError
from dynalloc_env.model.instance import Instance, checked_array


@dataclass(frozen=True, eq=False)
class Forecast:
    """The horizon is T equal periods, each with at most one request, for one of P products.

    products: an Instance with one customer per product. Its times are not used.
    probabilities: (T, P), the chance that period t brings a request for product j.
    """

    products: Instance
    probabilities: Floats

    def __post_init__(self) -> None:
        chances = checked_array("probabilities", self.probabilities, "(T, P)")
        if len(chances) == 0 or chances.shape[1] != self.products.n_customers:
            raise InputError("probabilities needs a row per period and a column per product.")
        if chances.sum(axis=1).max() > 1 + 1e-6:
            raise InputError("The probabilities of one period must add up to at most 1.")
        object.__setattr__(self, "probabilities", frozen(chances))

    def period_at(self, time: float) -> int:
        periods = len(self.probabilities)
        return min(int(time * periods), periods - 1)
