import numpy as np
import pytest

from tests.monitors.stress.firms import BOOKS, EXPOSURES, PUT, Z, ask, closes, covariance, firm, sigma


def test_marginals_are_the_gradient_and_children_share_what_nets_out_in_the_parent():
    found = ask(firm(), explain=True).explanation["firm"]
    gradient = Z * covariance() @ EXPOSURES["firm"] / sigma(EXPOSURES["firm"])
    assert {name: part.var.marginal for name, part in found.positions.items()} == pytest.approx(
        {"B": gradient[1], "C": gradient[2]}, rel=1e-5
    )
    assert {name: part.var.component for name, part in found.children.items()} == pytest.approx(
        {name: gradient @ EXPOSURES[name] for name in ("long", "pair")}, rel=1e-5
    )


@pytest.mark.parametrize(
    "model",
    [{"method": method} for method in ("calibrated", "historical", "filtered", "monte-carlo")]
    + [{"covariance": "portfolio", "volatility": "ewma"}],
    ids=str,
)
def test_contributions_add_up_to_the_engines_figures(model):
    books = BOOKS | {"firm": {"positions": {"P": -500}}}
    run = firm(closes([("C", slice(0, 290))]), books=books, instruments={"P": PUT}, model=model)
    found, live = ask(run, explain=True).explanation["firm"], run.book("firm")
    assert list(found.children) == ["long", "pair", "firm"]
    for parts in (found.positions, found.children):
        for measure in ("sigma", "var", "es"):
            shares = [getattr(part, measure) for part in parts.values()]
            assert sum(share.component for share in shares) == pytest.approx(getattr(live, measure))
            assert sum(share.percent for share in shares) == pytest.approx(100)


def test_covar_follows_the_books_correlation_and_leaves_out_a_flat_book():
    links = ask(firm(books=BOOKS | {"flat": {}}), contagion=True, book="pair").contagion
    assert len(links) == 4
    [link] = [link for link in links if (link.book, link.given) == ("long", "pair")]
    long, pair = EXPOSURES["long"], EXPOSURES["pair"]
    rho = long @ covariance() @ pair / sigma(long) / sigma(pair)
    rise = rho + np.sqrt(1 - rho**2)
    assert (link.covar, link.covar_excess_percent) == pytest.approx(
        (Z * sigma(long) * rise, 100 * (rise - 1)), rel=1e-4
    )
