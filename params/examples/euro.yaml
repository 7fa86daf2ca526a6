# The analysis on euro markets. Copy this file into a folder, save three downloads beside it under the names
# below (docs/files.md says where to get them), and run: scrlab run euro.yaml

format_version: 1
# base: portfolio         # for business in force, in place of the textbook plan

data:
  rates:
    file: euribor_3m.csv
    unit: percent
  equity:
    file: euro_stoxx_50.csv
  curve:
    file: eiopa_term_structures.xlsx
    column: Euro          # on the first sheet that fits, which has no volatility adjustment
  # yields:               # the ECB's history of curves sets the 20-year rate's moves, which are otherwise assumed
  #   file: ecb_spot_rates.csv

market:
  displacement: 0.02      # Euribor fell to -0.6% in 2021. CIR describes the rate plus this
  cir:                    # these two are assumed, and held. null takes a from history, and b from the curve
    a: 0.1                # a half-life of seven years
    b: 0.053              # the ultimate forward rate of 3.3%, plus the displacement
