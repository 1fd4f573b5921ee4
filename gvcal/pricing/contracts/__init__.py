"""The floating legs. A contract says how it settles, accrues and shows as a volatility, and knows no model."""

from collections.abc import Sequence

from gvcal.errors import UsageError, listing
from gvcal.pricing.contracts.base import CONTINUOUS, DAILY, DEMEANED, SAMPLINGS, Contract, Sampling
from gvcal.pricing.contracts.constrained_eigenvalue import ConstrainedEigenvalue
from gvcal.pricing.contracts.correlation import Correlation
from gvcal.pricing.contracts.covariance import Covariance
from gvcal.pricing.contracts.determinant import Determinant, DeterminantVolatility
from gvcal.pricing.contracts.eigenvalue import Eigenvalue
from gvcal.pricing.contracts.trace import Trace, Variance
from gvcal.pricing.contracts.volatility import Volatility

__all__ = ["CONTINUOUS", "CONTRACTS", "DAILY", "DEMEANED", "SAMPLINGS", "Contract", "Sampling", "contract_type"]

_KINDS: tuple[type[Contract], ...] = (
    Determinant,
    DeterminantVolatility,
    Trace,
    ConstrainedEigenvalue,
    Eigenvalue,
    Variance,
    Volatility,
    Covariance,
    Correlation,
)
CONTRACTS = {kind.name: kind for kind in _KINDS}


def contract_type(name: str | None, assets: Sequence[str]) -> type[Contract]:
    """The contract called `name`, if it can be written on these assets. The default is the generalized variance."""
    if name is None:
        return Determinant if len(assets) > 1 else Variance
    if len(assets) < CONTRACTS[name].least_size:
        raise UsageError(f"a {name} swap is on two assets or more, and the basket is {listing(assets)}. Add one.")
    size = CONTRACTS[name].size
    if size not in (None, len(assets)):
        example = f", as in `basket='{','.join(assets[:size])}'`" if len(assets) > size else ""
        raise UsageError(
            f"a {name} swap is on {'one asset' if size == 1 else 'two assets'}, and the basket is {listing(assets)}. "
            f"Pick {size}{example}."
        )
    return CONTRACTS[name]
