"""Your own model in one file: here, a book of annuities. scrlab runs this file as code.

scrlab run book.py                                the five notebooks, and a report
scrlab run book.py --set own.terms.lives=2000     the same with another value of a term
"""

import numpy as np
from scipy import special, stats

import scrlab


def model(lives=1000, assets=15_000, force=0.05, rate=0.03):
    """Each of `lives` people draws 1 a year for life, starting a year from now. `assets` is the cash held then.

    These arguments are the model's terms. Parameter files and sweeps set them as own.terms.NAME. A term that is
    written with a decimal point also gets a bar in the chart of sensitivities.
    """

    def own_funds(shocks, rng):
        """Assets less liabilities in a year, on one path for each row of `shocks`.

        `shocks` is a DataFrame with a column for each factor. Draw all random numbers from `rng`.
        """
        force_then = force * np.exp(shocks.mortality.to_numpy())
        lifetimes = rng.exponential(
            1 / force_then, size=(50, len(shocks))
        )  # a path follows a sample of 50 people
        annuities = lifetimes * special.exprel(-(rate + shocks.rate.to_numpy()) * lifetimes)
        return assets - lives * annuities.mean(axis=0)

    # What can happen over the year, in the real world. A DataFrame of equally likely scenarios serves too.
    factors = {
        "mortality": stats.norm(0, 0.08),  # the change in the logarithm of the force of mortality
        "rate": stats.norm(0, 0.004),  # the change in the flat interest rate
    }
    return scrlab.Model(
        own_funds,
        factors,
        correlation={("mortality", "rate"): 0.25},
        ac0=np.exp(-rate)
        * (assets - lives / (force + rate)),  # own funds today. None takes the discounted mean
        one_year_rate=np.expm1(rate),
        thread_safe=True,  # own_funds changes nothing outside itself, so it may run on all cores at once
    )
