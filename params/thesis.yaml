# Reproduces chapter 7 of M. N. Shianti Larcher, "Modelli statistici per la valutazione del capitale con
# un'applicazione a Solvency II" (2015). Change only the seed, and the run still shows the printed figures
# beside its own. Keys that are not here come from the base, and then from default.yaml, which explains all.

format_version: 1
base: consistent          # a preset or a file to start from; this one holds the printed market parameters
conventions: published    # the reading of the thesis that gives its numbers (docs/reproduction.md)
method: thesis            # a Sobol design with one antithetic pair at each point, and 25,000 random scenarios
budget_pairs: 50000       # 25,000 fitting points, and 25,000 pairs for AC0

proxies:
  headline: gam           # the proxy that the thesis argues for
  aggregation: ols        # the thesis takes its single-factor SCRs from the polynomial
  ols:
    candidates: thesis    # its 58 candidates, of the 70 monomials up to degree 4

standard_formula:
  pairs: 2000             # the thesis has no such comparison, and these give it to 0.2%

validation:
  extra_points:           # the corners of the box that the thesis checks
    - [0.95, 0.95, 0.95, 0]
    - [0.95, 0.95, 0, 0.95]
    - [0.95, 0, 0.95, 0.95]
    - [0, 0.95, 0.95, 0.95]
    - [0.95, 0.95, -0.95, -0.95]
    - [-0.95, -0.95, 0.95, 0.95]
    - [0, -0.95, -0.95, -0.95]
    - [-0.95, 0, -0.95, -0.95]
    - [-0.95, -0.95, 0, -0.95]
    - [-0.95, -0.95, -0.95, 0]
