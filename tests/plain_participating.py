"""The participating contract in plain NumPy, vectorised across paths in double precision.

It shares no formula with the library: the tests check the kernel against it, and the benchmark times it.
"""

import numpy as np


def covariance(market):
    """Of a year's surprises in the closing rate, in the rate's integral, and in the assets' log-return."""
    kappa, rate, asset = market.rates.kappa, market.rates.sigma, market.asset.sigma
    b, b2 = (1 - np.exp(-kappa)) / kappa, (1 - np.exp(-2 * kappa)) / (2 * kappa)
    shared = market.correlation * asset * rate
    ri, ra, ia = rate**2 * b**2 / 2, shared * b, shared * (1 - b) / kappa
    integral = (rate / kappa) ** 2 * (1 - 2 * b + b2)
    return np.array([[rate**2 * b2, ri, ra], [ri, integral, ia], [ra, ia, asset**2]])


def close_year(terms, assets, account, growth):
    """The assets, the account and the shareholders' cash flow."""
    before = assets * growth
    booked = terms.book_share * (before - assets)
    interest = np.maximum(terms.guarantee_rate * account, terms.participation * booked)
    account = account + interest
    flow = np.maximum(booked - interest, 0) - np.maximum(account - before, 0)
    return before - flow, account, flow


def liabilities(product, assets, account, rate, years, rng, shifts=None):
    """D L_T on one risk-neutral path from each position. `shifts` are added to each year's rate."""
    market = product.market
    kappa, root = market.rates.kappa, np.linalg.cholesky(covariance(market))
    level, decay = market.rates.xi - market.price_of_risk * market.rates.sigma / kappa, np.exp(-kappa)
    gap, total = rate - level, 0
    for shift in np.zeros(years) if shifts is None else shifts:
        closing, integral, surprise = root @ rng.standard_normal((3, len(assets)))
        integral += level + shift + gap * ((1 - decay) / kappa)
        growth = np.exp(integral + surprise - market.asset.sigma**2 / 2)
        assets, account, _ = close_year(product.terms, assets, account, growth)
        gap, total = gap * decay + closing, total + integral
    return np.exp(-total) * account


def nested_losses(product, scenarios, inner_paths, today_paths, rng, chunk=2**14):
    """In the policyholders' view, by chunks of paths that fit the processor's cache."""
    market, terms = product.market, product.terms
    owed = 0
    for start in range(0, today_paths, chunk):
        today = np.full((min(chunk, today_paths - start), 3), [terms.assets, terms.account, market.r0]).T
        owed += liabilities(product, *today, terms.term, rng).sum() / today_paths

    closing, _, surprise = np.linalg.cholesky(covariance(market)) @ rng.standard_normal((3, scenarios))
    rate = market.rates.xi + (market.r0 - market.rates.xi) * np.exp(-market.rates.kappa) + closing
    growth = np.exp(market.asset.mu - market.asset.sigma**2 / 2 + surprise)
    assets, account, flow = close_year(terms, terms.assets, terms.account, growth)
    capital, each = flow + assets, max(chunk // inner_paths, 1)
    for rows in (slice(start, start + each) for start in range(0, scenarios, each)):
        starts = (np.repeat(column[rows], inner_paths) for column in (assets, account, rate))
        capital[rows] -= (
            liabilities(product, *starts, terms.term - 1, rng).reshape(-1, inner_paths).mean(axis=1)
        )
    return terms.assets - owed - capital * market.bond_price(1)
