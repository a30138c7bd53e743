"""One package a model: `solve.py`, `simulate.py` and a file a method. Private: see `solvers.__all__`."""
