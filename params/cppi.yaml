# Gap risk of constant proportion portfolio insurance (docs/cppi.md), after Canola Gavioli, Paolicelli and
# Valentini, "Strategie CPPI e Polizze Vita con metodo Monte Carlo". The prices for the jump model and the
# backtest are data.equity, and the level of the VaR is confidence.

format_version: 1
study: cppi

cppi:                     # the study of portfolio insurance (docs/cppi.md)
  multiplier: 5           # the fund holds this many times its cushion in the risky asset
  step: 0.25              # years between rebalancing dates. A fraction such as 1/12 will do
  horizon: 1              # years
  fund: 100               # today
  floor: 80               # today. It grows at the rate
  drift: 0.08             # of the asset. The report prints neither this nor the next two, but its tables imply them
  volatility: 0.25
  rate: 0.03              # riskless, continuously compounded
  cost: 0.005             # a share of each trade, in the variant with trading costs
  paths: 1000000          # of each simulation without jumps
  grid:                   # the strategies that are compared with each other
    multipliers: [2, 5]
    steps: [0.25, 0.5, 1]
    runs: 1000            # repeats of the count, to show its scatter
    run_paths: 10000      # in each repeat
  kou:                    # the jump model. null: fitted to data.equity
    drift: null           # of the log-price between jumps
    sigma: null
    intensity: null       # jumps a year
    down_share: null      # of the jumps
    mean_up: null         # the mean size of a jump in the log-price
    mean_down: null
    paths: 200000         # of each simulation with jumps
