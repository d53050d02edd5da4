"""Turns the weights of pairs into chances, given that links are one to one.

`ending` and `beginning` weigh a detection's having no link after it, and none before it.
"""

import numpy as np

from gmlkm.methods.flow.arrays import Array, compiled, tight


@compiled
def sinkhorn(
    source: Array,
    target: Array,
    weight: Array,
    ending: Array,
    beginning: Array,
    supply: Array,
    demand: Array,
    target_scale: Array,
    steps: int,
    overshoot: float = 0.0,
) -> tuple[Array, Array]:
    """Scale each source to a total of `supply`, and each target to `demand`, from `target_scale`.

    A pair's chance is its weight times the two scales that this returns. All steps but the first
    and the last two go further by the share `overshoot`, which settles long queues much sooner.
    """
    source_scale, target_scale = np.ones(len(supply)), target_scale.copy()
    near, far = source.astype(np.uint32), target.astype(np.uint32)
    for step in range(steps):
        more = overshoot * (0 < step < steps - 2)
        _rescale(near, far, weight, ending.copy(), supply, source_scale, target_scale, more)
        _rescale(far, near, weight, beginning.copy(), demand, target_scale, source_scale, more)
    return source_scale, target_scale


@tight
def _rescale(
    near: Array,
    far: Array,
    weight: Array,
    total: Array,
    due: Array,
    scale: Array,
    far_scale: Array,
    overshoot: float,
) -> None:
    """Set the `scale` of each end on one side. `total` begins as its weight of having no link."""
    for n in range(len(near)):
        total[near[n]] += weight[n] * far_scale[far[n]]
    for row in range(len(due)):
        old, new = scale[row], due[row] / total[row]
        close = (0.5 * old < new) & (new < 2 * old)
        scale[row] = new * (1 + 2 * overshoot * close * (new - old) / (new + old + 1e-300))


@compiled
def propagate(
    source: Array,
    target: Array,
    weight: Array,
    ending: Array,
    beginning: Array,
    messages: Array,
    steps: int,
) -> tuple[Array, Array, Array]:
    """Belief propagation, after Williams and Lau (2014), which is sharper than Sinkhorn's scaling.

    `messages` go from targets to sources, and are updated in place. Returns the chance of each
    pair, and of each detection's having no link after it and none before it.
    """
    claims, chance = np.empty(len(source)), np.empty(len(source), np.float32)
    totals, pull = ending.copy(), beginning.copy()
    for _ in range(steps):
        totals[:], pull[:] = ending, beginning
        for n in range(len(source)):
            totals[source[n]] += weight[n] * messages[n]
        for n in range(len(source)):
            rivals = totals[source[n]] - weight[n] * messages[n]
            claims[n] = weight[n] / max(rivals, ending[source[n]])
            pull[target[n]] += claims[n]
        for n in range(len(source)):
            messages[n] = 1 / max(pull[target[n]] - claims[n], beginning[target[n]])
    for n in range(len(source)):
        chance[n] = claims[n] / pull[target[n]]
    return chance, ending / totals, beginning / pull
