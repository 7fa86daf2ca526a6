format_version: 1
study: two_factor_vasicek

data:
  yields:
    file: null
    sheet: null

two_factor_vasicek:
  starts: 800
