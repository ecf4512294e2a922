"""Why the gradient of a Monte Carlo risk in a bandwidth is not the slope of that risk."""

import argparse

import jax
import numpy as np

import jsvar

IMPACT = np.array([[1.0, -0.4], [0.5, 1.0]])
BANDWIDTHS = np.linspace(0.3, 0.4, 6)


def loss(bandwidth, residuals):
    impact = jsvar.align(jsvar.KML(bandwidth=bandwidth)(residuals).impact, IMPACT)
    return ((impact - IMPACT) ** 2).sum(), impact


@jax.jit
def with_slopes(bandwidth, samples):
    one = lambda sample: jax.jvp(lambda h: loss(h, sample), (bandwidth,), (1.0,))
    return jax.lax.map(one, samples)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=400)
    count = parser.parse_args().samples
    jax.config.update("jax_enable_x64", True)
    shocks = np.random.default_rng(0).standard_t(5, (count, 200, 2)) * 0.6**0.5
    samples = (shocks - shocks.mean(axis=1, keepdims=True)) @ IMPACT.T
    results = [jax.device_get(with_slopes(h, samples)) for h in BANDWIDTHS]
    (losses, impacts), (slopes, moves) = jax.tree.map(lambda *each: np.stack(each), *results)

    step, width = BANDWIDTHS[1] - BANDWIDTHS[0], np.ptp(BANDWIDTHS)
    predicted = lambda rates: (rates[1:] + rates[:-1]) / 2 * step
    jumped = np.abs(np.diff(impacts, axis=0) - predicted(moves)).max(axis=(2, 3)) > 0.05
    changes = np.diff(losses, axis=0)
    for name, parts in {
        "gradient": predicted(slopes),
        "difference": changes,
        "  from smooth moves": changes * ~jumped,
        "  from jumps": changes * jumped,
    }.items():
        each = parts.sum(axis=0) / width
        print(f"{name:20} {each.mean():7.3f} ± {each.std() / count**0.5:.3f}")
    print(f"samples with a jump  {jumped.any(axis=0).mean():7.0%}")


if __name__ == "__main__":
    main()
