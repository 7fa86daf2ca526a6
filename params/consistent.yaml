# The thesis's plan and printed market parameters, under the conventions that an actuary should use.
# Keys that are not here keep their values from default.yaml, which explains them all.

format_version: 1
conventions: consistent   # equity earns the short rate under Q, the fee is earned once, mortality rises with age

market:                   # with every value given, nothing is estimated. They give way to data that you name
  cir:                    # chosen by the thesis with Euribor, 1999 to 2006, in mind
    a: 0.4                # speed of mean reversion, a year
    b: 0.03               # long-run level
    sigma: 0.02
  r0: 0.036               # today's short rate
  price_of_risk: -0.2304  # risk-neutral mean reversion is a + price_of_risk
  hn_garch:               # the thesis's fit to the Euro Stoxx 50, up to 2006
    lambda: 1.47          # risk premium for each unit of variance
    omega: 0
    alpha: 4e-6           # the size of a day's news
    beta: 0.88            # the memory of the variance
    gamma: 140            # leverage: falls raise the variance more than rises do
