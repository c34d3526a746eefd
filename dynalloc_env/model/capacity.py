"""What fits. An amount fits if it is at most what is left plus the resource's slack."""

from dynalloc_env.arrays import Floats, quotient

# Absorbs the rounding of repeated subtraction, so that three times 0.1 fits into 0.3.
_RELATIVE_SLACK = 1e-10


def slack_of(capacities: Floats) -> Floats:
    return capacities * _RELATIVE_SLACK


def share_per_unit(capacities: Floats) -> Floats:
    """Return the factors that turn what is left into shares. A capacity of 0 has a share of 0."""
    return quotient(1.0, capacities)
