format_version: 1
contract: revaluable

market:
  r0: 0.03
  lognormal: {mu: 0.04, sigma: 0.03}

revaluable:
  term: 15
