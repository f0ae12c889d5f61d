"""What another package's Numba code looks like."""

import numpy as np
from numba import njit, prange

import fastlife as fl
import fastlife.numba as fn


@njit(cache=True, parallel=True)
def shapes(uniforms, end):
    estimates = np.empty(len(uniforms))
    for i in prange(len(uniforms)):
        life = np.empty(uniforms.shape[1])
        for j in range(len(life)):
            life[j] = fn.truncated(fn.WEIBULL, uniforms[i, j], (1.5, 2.0))
        estimates[i] = fn.mle(fn.WEIBULL, np.minimum(life, end), life <= end)[1][0]
    return estimates


def main():
    uniforms = np.random.default_rng(1).random((2000, 30))
    life = fl.Weibull(1.5, 2).ppf(uniforms)
    expected = fl.fit_many(np.minimum(life, 3), life <= 3, "weibull").params["shape"]
    np.testing.assert_allclose(shapes(uniforms, 3.0), expected, rtol=1e-8)
    print("ok")


if __name__ == "__main__":
    main()
