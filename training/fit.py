"""Fits a network's weights by gradient descent, in JAX."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from seiscore._kernels.detect.scorer import LEAD_ROWS
from seiscore.detect.weights import Layer
from training.examples import Columns

INPUT_SCALES = {"features": 1.0, "waveform": 0.4, "envelopes": 0.4}
"""They bring each input to about 1. The finished weights hold them."""
WEIGHT_DECAY = 0.08
"""Less lets a network learn the few real records by heart, at the cost of all others."""
PEAK_STEP = 8e-3
ROUGH_ROWS = 7
"""A label with a larger error teaches nothing of the time."""

_Batch = Mapping[str, Array]
_Parameters = dict[str, tuple[Array, Array]]
Loss = Callable[[_Batch, _Batch], Array]
"""From the layers' values and a batch of examples, to the mean of each of its parts."""


def run_layers(layers: list[Layer], parameters: _Parameters, inputs: _Batch) -> dict[str, Array]:
    """Each layer's values, as examples by rows by channels."""
    values = {
        name: inputs[name].astype(jnp.float32) * INPUT_SCALES[name] for name in inputs if name in INPUT_SCALES
    }
    for layer in layers:
        x, (weights, biases) = values[layer.source], parameters[layer.name]
        count, rows = len(x), x.shape[1] // layer.stride
        before, groups = (layer.kernel - layer.stride) // 2, layer.kernel // layer.stride
        x = jnp.pad(x, ((0, 0), (before, layer.kernel - layer.stride - before), (0, 0)))
        x = x.reshape(count, rows + groups - 1, -1)
        covered = jnp.concatenate([x[:, group : group + rows] for group in range(groups)], axis=2)
        out = (covered.reshape(count * rows, -1) @ weights + biases).reshape(count, rows * layer.split, -1)
        out = out + values[layer.addend] if layer.addend else out
        values[layer.name] = jax.nn.relu(out) if layer.is_rectified else out
    return values


def onset_loss(values: _Batch, batch: _Batch) -> Array:
    """Cross-entropies: of being an onset and a P, screened and in full; of the first motion; of the time."""
    is_onset, is_p, upward, row, error = batch["answers"].T
    entropy = optax.sigmoid_binary_cross_entropy
    screened, classes, times = values["screened"][:, 0], values["classes"][:, 0], values["times"]
    logs = jax.nn.log_softmax(jnp.where(is_p[:, None] > 0, times[..., 0], times[..., 1]))
    rows = jnp.arange(times.shape[1]) - LEAD_ROWS
    bell = jax.nn.softmax(-0.5 * ((rows - row[:, None]) / jnp.hypot(error, 0.5)[:, None]) ** 2)
    up = classes[:, 2] + (jax.lax.stop_gradient(jnp.exp(logs)) * times[..., 2]).sum(axis=1)
    parts = [
        0.4 * (entropy(screened[:, 0], is_onset) + is_onset * entropy(screened[:, 1], is_p)),
        entropy(classes[:, 0], is_onset),
        is_onset * entropy(classes[:, 1], is_p),
        3 * jnp.abs(upward) * entropy(up, 0.5 + 0.5 * upward),
        0.5 * is_onset * (error < ROUGH_ROWS) * (bell * (jnp.log(bell + 1e-9) - logs)).sum(axis=1),
    ]
    return jnp.stack(parts).mean(axis=1)


def record_loss(values: _Batch, batch: _Batch) -> Array:
    """The cross-entropy of each step whose truth is known, for P, for S and for what lies between."""
    targets = batch["targets"].astype(jnp.float32)
    entropy = optax.sigmoid_binary_cross_entropy(values["onsets"][..., :3], targets.clip(0))
    return jnp.where(targets >= 0, entropy, 0).sum(axis=1).mean(axis=0) * jnp.array([1, 1, 0.05])


def batches(shares: list[Columns], rows: list[np.ndarray], size: int, seed: int) -> Iterator[Columns]:
    """For ever, each from the given rows of one share; a row comes again only after all of its share."""
    random = np.random.default_rng(seed)
    while True:
        orders = [random.permutation(some) for some in rows]
        for first in range(0, max(max(map(len, orders)) - size, 0) + 1, size):
            for share, order in zip(shares, orders, strict=True):
                chosen = np.sort(order.take(range(first, first + size), mode="wrap"))
                yield {name: column[chosen] for name, column in share.items() if name != "records"}


def fit(layers: list[Layer], loss: Loss, examples: Iterator[Columns], steps: int, seed: int) -> list[Layer]:
    """Muon, with a step that rises, then falls to nothing."""
    random = np.random.default_rng(seed)
    parameters = {layer.name: _first_guess(layer, random) for layer in layers}
    schedule = optax.linear_onecycle_schedule(steps, PEAK_STEP, pct_start=0.05, pct_final=0.99)
    optimiser = optax.chain(
        optax.clip_by_global_norm(3.0), optax.contrib.muon(schedule, weight_decay=WEIGHT_DECAY)
    )

    @partial(jax.jit, donate_argnums=(0, 1))
    def step(
        parameters: _Parameters, state: optax.OptState, batch: _Batch
    ) -> tuple[_Parameters, optax.OptState]:
        gradients = jax.grad(lambda now: loss(run_layers(layers, now, batch), batch).sum())(parameters)
        updates, state = optimiser.update(gradients, state, parameters)
        return optax.apply_updates(parameters, updates), state

    state = optimiser.init(parameters)
    for _ in range(steps):
        parameters, state = step(parameters, state, next(examples))
    return [_finished(layer, *parameters[layer.name]) for layer in layers]


def parameters_of(layers: list[Layer]) -> _Parameters:
    """Those with which `run_layers` computes what finished layers do."""
    return {
        layer.name: (
            jnp.array(layer.weights[:-1] / INPUT_SCALES.get(layer.source, 1)),
            jnp.array(layer.weights[-1]),
        )
        for layer in layers
    }


def _first_guess(layer: Layer, random: np.random.Generator) -> tuple[Array, Array]:
    inputs, outputs = len(layer.weights) - 1, layer.weights.shape[1]
    spread = (1.5 if layer.is_rectified else 0.5) / inputs
    rare = -5.0 * (layer.name == "onsets")  # one step in some hundreds has one
    return jnp.array(random.normal(0, spread**0.5, (inputs, outputs)), jnp.float32), jnp.full(
        outputs, rare, jnp.float32
    )


def _finished(layer: Layer, weights: Array, biases: Array) -> Layer:
    values = np.vstack([np.asarray(weights) * INPUT_SCALES.get(layer.source, 1), biases]).astype(np.float16)
    return layer._replace(weights=np.where(np.abs(values) < 1e-4, 0, values).astype(np.float32))
