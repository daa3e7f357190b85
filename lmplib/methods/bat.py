"""The greatest welfare by the Bat algorithm, priced by the procedure of the Bat welfare paper."""

from functools import partial
from typing import Any

from lmplib.case.tables import Case, require_case
from lmplib.dc.factors import Convention
from lmplib.dc.grid import Losses
from lmplib.methods.dc_search import search_and_price
from lmplib.methods.result import MethodResult
from lmplib.search import bat_algorithm

_GENERATIONS_PER_BID = 100


def bat_welfare(
    case: Case,
    losses: Losses = "distributed",
    *,
    seed: int = 0,
    reference: int | None = None,
    convention: Convention = "matpower",
    generations: int | None = None,
    walk: float = 0.3,
    penalty: float | None = None,
    progress: bool = True,
    **settings: Any,
) -> MethodResult:
    """Clear a double auction with the Bat algorithm, and price as the Bat welfare paper does.

    The search chooses every demand bid's amount and every output but the slack's; see
    :class:`lmplib.dc.OnePass`. Fixed loads and bilateral trades are served in full, and load the
    same branches. The energy price is the slack's marginal bid, and the shadow prices are those of
    the problem without losses. A :class:`~lmplib.CaseWarning` says when the dispatch breaks a
    limit, and when a binding limit makes these prices wrong.

    Args:
        case: A connected network with a supplier at its reference bus. See
            :meth:`lmplib.Case.with_demand_bid` for adding a customer.
        losses: The loss model, as in :func:`lmplib.dc_opf`. The default is the paper's choice.
        convention: How a branch becomes a susceptance; the paper's is ``"papers"``.
        seed, reference, penalty, progress: As in :func:`ga_dcopf`.
        generations: How many to fly; by default 100 for each generator and demand bid.
        walk: The longest walk, as a fraction of each range. We chose it on the 24-bus RTS.
        settings: For :func:`lmplib.search.bat_algorithm`. Its 20 bats are within the paper's 10
            to 25; no other setting is in our copy of the paper.

    >>> from lmplib import read_case
    >>> from lmplib.methods import bat_welfare
    >>> market = read_case("ieee14").with_demand_bid(9, price=60, slope=0.5, max_mw=80)
    >>> found = bat_welfare(market)
    >>> bool(abs(found.distance.cost_gap) < 0.01), found.surpluses.index.tolist()
    (True, ['supplier', 'consumer', 'merchandising'])
    """
    require_case(case)
    if generations is None:
        generations = _GENERATIONS_PER_BID * int(case.generators.in_service.sum())
    run = partial(bat_algorithm, seed=seed, generations=generations, walk=walk, **settings)
    market = {"losses": losses, "reference": reference, "convention": convention}
    return search_and_price(case, market, run, penalty, generations, progress)
