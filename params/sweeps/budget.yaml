# How does each method's SCR settle as the budget of paths grows?
#     scrlab sweep budget --out outputs/budget

format_version: 1
base: consistent
grid:
  budget_pairs: [15000, 25000, 50000, 100000, 200000]
  method: [adaptive, thesis]
