"""The allocation LP and its prices, behind `solve.solve_lp`."""
