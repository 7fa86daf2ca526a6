format_version: 1
study: cppi

cppi:
  multiplier: 5
