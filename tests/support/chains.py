"""Markov chains solved by plain iteration."""

import numpy as np


def stationary(chain):
    law = np.eye(len(chain))[0]
    for _ in range(60):
        law = law @ chain
    return law / law.sum()
