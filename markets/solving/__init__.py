"""From a Pyomo model to a solution: compiling, warm solving, ties and decomposition."""
