# What does a higher guarantee cost in capital, and how much more if the fund holds more equity?
#     scrlab sweep guarantee_and_equity --out outputs/guarantee_and_equity

format_version: 1
base: consistent          # a preset, or a parameter file
grid:                     # every combination is a case
  product.guarantee_rate: [0.015, 0.02, 0.025, 0.03]
  product.equity_weight: [0.1, 0.2, 0.4]
