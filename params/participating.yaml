format_version: 1
contract: participating

market:
  vasicek: {kappa: 0.1449, xi: 0.0364, sigma: 0.006}
  r0: 0.0419
  price_of_risk: -0.5061
  lognormal: {mu: 0.0425, sigma: 0.0428}
  correlation: -0.0597

participating:
  term: 10
