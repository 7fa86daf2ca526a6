# A closed portfolio of revaluable (with-profit) endowments, issued today (docs/revaluable.md).
#     scrlab run revaluable                          its SCR, through the five notebooks
#     scrlab run revaluable --set study=revaluable   its net asset value over the whole term
# The source prints next to no inputs, so these are illustrations.

format_version: 1
contract: revaluable
budget_pairs: 1000000           # a pair is cheap here, and noisy: each year's floor is an option of its own
validation: {pairs: 25000}
nested: {pairs: 5832}

market:
  r0: 0.03                      # the risk-free force of interest, which never moves
  lognormal: {mu: 0.04, sigma: 0.03}    # the fund

revaluable:                     # the endowments (docs/revaluable.md). Their market is market.r0 and market.lognormal
  policies: 1000
  capital: 45000                # the insurer's own assets today
  age: 45
  term: 15                      # years
  sum_insured: 1000             # for each policy, at issue
  technical_rate: 0.01          # priced in, and so guaranteed
  participation: 0.8            # the policyholders' share of the fund's return
  minimum_rate: 0               # the least yearly revaluation, on top of the technical rate
  surrender_share: 0.95         # of the reserve, paid on surrender
  lapse_rate: 0.03              # a year
  loadings:                     # in the premium, and spent as expenses
    acquisition: 0.5            # of the first gross premium
    collection: 0.03            # of every gross premium
    administration: 0.001       # of the initial sum insured, a year
  mortality:
    a: 0.00022                  # with no data.life_table, the pricing force of mortality at age x is a + b c^x
    b: 2.7e-6
    c: 1.124
    actual: 0.8                 # expected death probabilities, as a share of those priced
    multipliers: [0.7, 1, 1.3]  # scenarios for their level, of which one holds for the whole term. Give them a
                                # mean of 1, since the best estimate takes the expected level
    probabilities: [0.2, 0.6, 0.2] # one for each scenario
  assets:                       # the study's three-asset fund. The standard formula stresses the same mix
    bonds: 0.8                  # shares of its value today; the rest is cash
    equity: 0.1
    bond_maturity: 5            # years, for the standard formula's interest stresses
    cash_rate: 0.02             # a force of interest
    bond_drift: 0.038
    bond_volatility: 0.025
    equity_drift: 0.07
    equity_volatility: 0.18
    correlation: 0.2            # between bonds and equity
  study:
    paths: 200000               # in each of its runs
    participations: [0.7, 0.95] # to compare with the contract's own
    minimum_rates: [0.01]       # likewise
    scales: [1, 10, 100]        # the portfolio and its capital grow by these factors
