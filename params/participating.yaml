# The with-profit contract of Kourtelakis (2019), in his market (docs/participating.md).
#     scrlab run participating                               the five notebooks
#     scrlab run participating --set study=participating     nested simulation against regression

format_version: 1
contract: participating
budget_pairs: 200000

market:
  vasicek: {kappa: 0.1449, xi: 0.0364, sigma: 0.006}
  r0: 0.0419
  price_of_risk: -0.5061
  lognormal: {mu: 0.0425, sigma: 0.0428}
  correlation: -0.0597

participating:              # the with-profit contract (docs/participating.md). The keys from grid on serve its study alone
  term: 10                  # years
  guarantee_rate: 0.035     # g: the least interest on the account, in every year
  participation: 0.9        # delta: the policyholders' share of book earnings
  book_share: 0.5           # y: the share of market earnings that is booked
  account: 10000            # L0: the policyholders' account today
  reserve: 1000             # R0: the assets beyond it
  assets:                   # an assumption, for the standard formula's stresses alone. The rest is cash
    equity_share: null      # null: the share that gives the assets their volatility
    bond_share: null        # null: the share that gives them their correlation with the short rate
    bond_maturity: 10       # years
    equity_volatility: 0.2  # a year; it counts only if equity_share is null

  # The rest serves the study alone. Its sizes are the source's, except that the source repeats 150 times.
  grid:                     # the valuation with no random numbers, which is the yardstick
    funding_nodes: 81       # of L / A
    rate_nodes: 17
  nested:
    scenarios: 100000       # N: real-world first years
    inner_paths: [1, 5, 10, 100, 1000]   # K1: risk-neutral paths after each. A run for each entry
    today_paths: 250000     # K0: risk-neutral paths for AC0, here and in LSM
    pilot_paths: 200        # K1 of the run that estimates the bias
  budget:
    paths: 97500000         # K0 + N K1
    today_paths: 1500000    # K0 of the splits that are repeated
    inner_paths: [600, 300, 150, 75]     # their K1. N takes the rest of the budget
    repeats: 6
  lsm:
    scenarios: 320000       # each with one inner path
    repeats: 6
    sizes: [40000, 160000, 320000, 640000, 1280000]   # scenarios, for the convergence of the last basis
    largest_subset: 8       # of the 26 candidates, in the search by Cp
  rivals:                   # LSM, the GAM and the adaptive method
    paths: 40000            # each gets as many, for the SCR and AC0 together
    repeats: 10
  sensitivities:
    volatilities: [0.02, 0.03, 0.05, 0.06, 0.08]      # of the assets
    rate_shifts: [-0.01, -0.005, 0, 0.005, 0.01]      # of r0 and xi together
    inner_paths: 40         # K1 of their nested runs, which the jackknife corrects
  tail:
    share: 0.05             # of the largest losses, for the Pareto fit; at least 2 (1 - confidence), or 0.5
    sizes: [1000, 5000, 25000]   # scenarios in the samples on which it competes with the empirical quantile
    repeats: 100
