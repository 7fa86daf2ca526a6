# A two-factor Vasicek model, fitted to a history of yields by Kalman's filter (docs/two_factor_vasicek.md).
#     scrlab run two_factor_vasicek                                      on simulated yields
#     scrlab run two_factor_vasicek --set data.yields.file=yields.csv    on your own

format_version: 1
study: two_factor_vasicek

data:
  yields:                       # default.yaml has the keys that say how to read them
    file: null                  # yields by date and maturity; null simulates them

two_factor_vasicek:             # the rate model and its study (docs/two_factor_vasicek.md)
  starts: 800                   # Sobol starts: of the fit, of the fit with a free correlation, and of test 2
  side_starts: 32               # of each other fit: the ridge, the histories and test 3
  bounds:
    min_correlation: -0.97      # -1 frees it
    min_long_yield: null        # on the yield at infinite maturity. The source's last stage seems to have 0.0065
    max_long_yield: null
    max_mean_rate: null         # on the size of theta1 + theta2. The source has 0.04
  scr:
    against: mean               # a loss counts from the mean value in a year, or from today's: mean or today
    maturities: [1, 5, 10, 30]  # of the zero-coupon bonds in tables. The longest is the headline
    regime: 2016                # of the standard formula: 2016 or 2027
  cash_flows:                   # received are positive, and paid negative
    file: null                  # times in years and amounts, in place of the schedule
    sheet: null
    column: null
    schedule: [[2, 400], [5, 500], [10, 300], [15, -400], [20, -400], [30, -400]] # years and amounts
  history:
    years: [1, 5, 10, 15]       # lengths to compare. All end on the last date, and may begin before data.yields.start
    min_long_yield: 0.0065      # each is fitted with and without this floor
  tests:
    panels: 1200                # test 1: simulated panels
    perturbation: 0.1           # each fit starts from the truth, with relative errors of this standard deviation
    strides: [1, 5, 10]         # test 3: every date, every fifth and every tenth
  simulated:                    # with no file. The model is Troiani's final estimate on euro swaps, 2012 to 2016
    years: 5
    maturities: [1, 2, 3, 5, 10, 15, 20, 25, 30, 40, 50]
    test_maturities: [1, 2, 3, 5, 10, 15, 20, 25, 30, 35, 40]    # of tests 1 and 2
    noise: 0.0009               # h
    k1: 0.0269
    k2: 0.1263
    theta1: -0.0038
    theta2: 0.0179
    q1: 0.1201
    q2: 0.0356
    m1: 0.0030
    m2: 0.0140
    sigma1: 0.0072
    sigma2: 0.0071
    rho: -0.9541
    x1: -0.02                   # the factors on the first date, which the source does not print
    x2: 0.025
