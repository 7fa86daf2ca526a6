# Proxies and the SCR from another system's valuations. With no files, it runs the made-up ones in examples/.
# docs/external.md describes the files.

format_version: 1
contract: external

external:
  fitting: null           # a row a point: the factors, and own funds in a year
  scenarios: null         # equally likely real-world years
  validation: null        # optional accurate values
  target: null            # the column of own funds
  ac0: null               # own funds today
  one_year_rate: 0        # that discounts the values, unless they are discounted already
