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

participating:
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
